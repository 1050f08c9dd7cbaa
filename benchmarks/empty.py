"""The floor: a route that takes the same body as a risk query, and does nothing."""

from fastapi import FastAPI

from tailwatch import RiskRequest

app = FastAPI()


@app.post("/v1/books/{book}/risk")
async def risk(book: str, body: RiskRequest) -> dict[str, str]:
    return {"book": book}
