"""TS-FSS and path cost reconstruction: the cost of a tree walk, written out in the Hadamard basis.

Walking to the set S and back costs 2 sum_e w_e [S meets D(e)], where D(e) is the nodes below edge e, and
[S misses D] = 2^-|D| sum_{B in D} (-1)^|S & B|. So the support is every subset of every branch of the root.
A tree is its `parents`, with -1 at the root, and the `weights_s` of the edges up to them.
"""

from __future__ import annotations

from typing import Iterator

import numpy as np

from casmo_ros.errors import CasmoError

MAX_SUPPORT = 2**17
_MAX_SAMPLED_BRANCHES = 2**24  # walks times branches: bounds the memory of a tree with very many
_WALKS_PER_COEFFICIENT = 4
_MAX_SWEEPS, _CONVERGED_S = 500, 1e-11


class SupportTooLargeError(CasmoError):
    code = "support_too_large"


class FourierCost:
    """`coefficients[b][i]` is that of the nodes of `branches[b]` at the bits of i. `constant` is the empty set's."""

    def __init__(self, branches: list[np.ndarray], coefficients: list[np.ndarray], constant: float) -> None:
        self.branches, self.coefficients, self.constant = branches, coefficients, constant
        self._values = [_hadamard(spectrum) for spectrum in coefficients]  # F = H f, a branch at a time

    def cost(self, selected: np.ndarray) -> float:
        """Seconds to walk to the nodes of this mask and back."""
        return self.constant + sum(float(values[subset]) for _, values, subset in self._subsets(selected))

    def marginals(self, selected: np.ndarray) -> np.ndarray:
        """What adding each node would add to that."""
        added_s = np.zeros(len(selected))
        for nodes, values, subset in self._subsets(selected):
            added_s[nodes] = values[subset | _bits(nodes)] - values[subset]
        return added_s

    def _subsets(self, selected: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
        for nodes, values in zip(self.branches, self._values):
            yield nodes, values, int(_bits(nodes) @ selected[nodes])


def find_support(parents: np.ndarray) -> list[np.ndarray]:
    """TS-FSS: the root's branches, each listed from the top down. Their power sets together are the support."""
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(parents.tolist()):
        children.setdefault(parent, []).append(node)
    branches = [[top] for top in children.get(children[-1][0], [])]
    for branch in branches:
        for node in branch:
            branch += children.get(node, [])
    if _support_size(branches) > MAX_SUPPORT or _walk_count(branches) * len(branches) > _MAX_SAMPLED_BRANCHES:
        raise SupportTooLargeError(
            f"the tree's Fourier support is too large to learn: of its {len(branches)} branches the largest has "
            f"{max(map(len, branches))} subgoals, and a branch of n has 2^n coefficients, of {MAX_SUPPORT} allowed "
            "in all. Set planner.cost_model to factorised, which is the same function, or use fewer subgoals."
        )
    return [np.array(branch) for branch in branches]


def closed_form_cost(parents: np.ndarray, weights_s: np.ndarray) -> FourierCost:
    """The exact coefficients, against which the learned ones can be checked."""
    branches, coefficients, constant = find_support(parents), [], 0.0
    for nodes in branches:
        subsets = np.arange(1 << len(nodes))
        spectrum = np.zeros(len(subsets))
        for node, below in zip(nodes, _nodes_below(nodes, parents)):
            share_s = 2 * weights_s[node] / 2 ** bin(below).count("1")
            spectrum[(subsets > 0) & (subsets & ~below == 0)] -= share_s
            constant += 2 * weights_s[node] - share_s
        coefficients.append(spectrum)
    return FourierCost(branches, coefficients, float(constant))


def learn_cost(parents: np.ndarray, weights_s: np.ndarray, seed: int = 0, sparsity: float = 1e-9) -> FourierCost:
    """Minimise |F - Psi f|^2 / 2 + sparsity |f|_1 over the support, where F is the durations of random walks.

    No coefficient of the support is zero, so it takes more walks than coefficients, and `sparsity` only adds bias.
    """
    branches = find_support(parents)
    random, walks = np.random.default_rng(seed), _walk_count(branches)
    # Each subset of a branch is drawn equally often, which makes that branch's columns of Psi orthogonal.
    samples = [random.permutation(walks) % (1 << len(nodes)) for nodes in branches]
    durations_s = np.zeros(walks)
    for nodes, subsets in zip(branches, samples):
        for node, below in zip(nodes, _nodes_below(nodes, parents)):
            durations_s += 2 * weights_s[node] * (subsets & below > 0)
    coefficients = _lasso(samples, [1 << len(nodes) for nodes in branches], durations_s, sparsity)
    # The constant's column is orthogonal to all the others.
    return FourierCost(branches, coefficients, float(_shrink(durations_s.mean(), sparsity / walks)))


def _lasso(samples: list[np.ndarray], sizes: list[int], measured: np.ndarray, sparsity: float) -> list[np.ndarray]:
    """Block coordinate descent. Psi is never formed: one fast transform and a threshold solve a whole branch."""
    coefficients = [np.zeros(size) for size in sizes]
    residual = measured - measured.mean()
    for _ in range(_MAX_SWEEPS):
        largest_change = 0.0
        for subsets, spectrum in zip(samples, coefficients):
            correlations = _hadamard(np.bincount(subsets, residual, len(spectrum))) / len(measured)
            change = _shrink(spectrum + correlations, sparsity / len(measured)) - spectrum
            change[0] = 0.0
            spectrum += change
            value_changes = _hadamard(change)
            residual -= value_changes[subsets]
            largest_change = max(largest_change, np.abs(value_changes).max())
        if largest_change < _CONVERGED_S * (1 + measured.max()):
            break
    return coefficients


def _shrink(values: np.ndarray, threshold: float) -> np.ndarray:
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0.0)


def _hadamard(values: np.ndarray) -> np.ndarray:
    """H times `values`, where H[i, j] is -1 to the number of bits that i and j share."""
    for _ in range(len(values).bit_length() - 1):
        even, odd = values[0::2], values[1::2]
        values = np.concatenate([even + odd, even - odd])
    return values


def _nodes_below(nodes: np.ndarray, parents: np.ndarray) -> list[int]:
    """D(e) as bits, for the edge above each node of a branch."""
    below = dict(zip(nodes.tolist(), _bits(nodes).tolist()))
    for node in nodes[:0:-1]:
        below[parents[node]] |= below[node]
    return list(below.values())


def _bits(nodes: np.ndarray) -> np.ndarray:
    return 1 << np.arange(len(nodes))


def _support_size(branches: list) -> int:
    return 1 + sum(2 ** len(branch) - 1 for branch in branches)


def _walk_count(branches: list) -> int:
    """A power of two, so that every branch's subsets divide it."""
    return _WALKS_PER_COEFFICIENT << (_support_size(branches) - 1).bit_length()
