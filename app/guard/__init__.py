"""What every request passes before it reaches a route: who is asking, and is there room?"""
