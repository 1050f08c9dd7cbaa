"""Example books. Each says at its top where its figures come from."""

from pathlib import Path


def example_path(name: str) -> Path:
    """The file of an example book, such as `five-assets`."""
    return Path(__file__).with_name(f"{name}.yaml")
