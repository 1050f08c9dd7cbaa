"""Trees as flat arrays, and the kernel that walks them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.compiled import kernel


@kernel
def _walk(roots: Integers, links: Integers, numbers: Floats, features: Floats) -> Floats:
    totals = np.zeros(2)
    for tree in range(len(roots)):
        node = roots[tree]
        while links[node, 0] >= 0:
            node = node + 1 if features[links[node, 0]] <= numbers[node] else links[node, 1]
        totals[links[node, 1]] += numbers[node]
    return totals


@dataclass(frozen=True, eq=False)
class Forest:
    """Nodes are in depth-first order, so a split's left child comes straight after it."""

    roots: Integers
    links: Integers
    """For a split, its feature and right child; for a leaf, -1 and the parameter it adds to."""
    numbers: Floats
    """A split's threshold, or a leaf's value."""

    @classmethod
    def of(cls, trees: Iterable[tuple[Mapping[str, Any], int, float]]) -> "Forest":
        """From each tree as LightGBM dumps it, the parameter it moves, and its weight."""
        roots: list[int] = []
        links: list[list[int]] = []
        numbers: list[float] = []

        def add(node: Mapping[str, Any], parameter: int, weight: float) -> None:
            link = [node.get("split_feature", -1), parameter]
            links.append(link)
            numbers.append(node["threshold"] if link[0] >= 0 else node["leaf_value"] * weight)
            if link[0] >= 0:
                add(node["left_child"], parameter, weight)
                link[1] = len(links)
                add(node["right_child"], parameter, weight)

        for tree in trees:
            roots.append(len(links))
            add(*tree)
        return cls(integers(roots), integers(links).reshape(-1, 2), np.array(numbers, dtype=float))

    def total(self, features: Floats) -> Floats:
        """What all the trees add to the two parameters."""
        return _walk(self.roots, self.links, self.numbers, features)
