"""The stochastic mean matrix of the paper's Appendix C, and its spectral radius.

Entry (X, Y) is the expected number of Y in what X is rewritten to. With a radius below one, derivations end, and
their mean length is finite. A CSCFG's rules depend on the previous terminal, so X and Y are each a nonterminal with
its arguments in a context. In X -> Y Z, the context of Z is distributed as the end of Y, given that Y ends.

The criterion is for a reduced grammar, so states that can never end are left out: the map's dead ends and traps.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.grammar.authoring.unfolding import State, TooLargeError, Unfolding

_MAX_PRODUCTS = 1.5e9  # Multiplications; a limit on work.
_MAX_ROUNDS = 5000  # Iterations; a limit on work.
_DENSE_UP_TO = 200  # Rows of a matrix that is small enough for dense arithmetic.


def mean_matrix(unfolding: Unfolding) -> tuple[Any, list[State]]:
    """Return the sparse mean matrix and the state of each row. Raise TooLargeError if it takes too long."""
    states = unfolding.states
    shape = len(states), len(states)
    rewrites = _matrix(((s.index, rest.index, rule.probability) for s in states for rule, rest in s.rules), shape)
    tails = _matrix(_tail_chances(states), shape)
    firsts = _matrix(((state.index, (state.head or state).index, 1.0) for state in states if state.symbols), shape)
    counts = firsts
    for _ in range(max(len(state.symbols) for state in states) - 1):
        counts = firsts + tails @ counts
    kept = [state for state in unfolding.nonterminals() if state.ends]
    rows = [state.index for state in kept]
    return (rewrites @ counts)[rows][:, rows], kept


def trapped_states(unfolding: Unfolding) -> list[State]:
    """Return the states that lead back to themselves, and can never end."""
    states = unfolding.states
    links = ((s.index, other.index, 1.0) for s in states if not s.ends for other in _following(s))
    _, in_cycle = _cycles(_matrix(links, (len(states), len(states))))
    return [state for state in unfolding.nonterminals() if in_cycle[state.index]]


def spectral_radius(matrix: Any) -> tuple[float, list[int]]:
    """Return the largest eigenvalue of a matrix with no negative entry, and the rows of the cycles that have it."""
    matrix = sparse.csr_matrix(matrix)
    labels, in_cycle = _cycles(matrix)
    radius, cycle = 0.0, []
    for label in np.unique(labels[in_cycle]):
        rows = np.flatnonzero(labels == label)
        part = matrix[rows][:, rows]
        bound = part.sum(axis=1).max()
        if bound <= radius:
            continue
        if len(rows) <= _DENSE_UP_TO:
            values = np.linalg.eigvals(part.toarray())
        else:
            # The radius is itself an eigenvalue, so it is the one nearest to any real number above it.
            values = eigs(part, 1, sigma=1.001 * bound, v0=np.ones(len(rows)), return_eigenvectors=False)
        if (largest := float(np.abs(values).max())) > radius:
            radius, cycle = largest, rows.tolist()
    return radius, cycle


def _cycles(matrix: Any) -> tuple[Ints, Bools]:
    """Return the strongly connected component of each row, and whether the row lies on a cycle."""
    _, labels = connected_components(matrix, connection="strong")
    return labels, (np.bincount(labels)[labels] > 1) | (matrix.diagonal() > 0)


def _following(state: State) -> list[State]:
    return [*(rest for _, rest in state.rules), *state.tails.values(), *filter(None, [state.head])]


def _matrix(entries: Iterable[tuple[int, int, float]], shape: tuple[int, int]) -> Any:
    rows, columns, values = np.array(list(entries), dtype=float).reshape(-1, 3).T
    return sparse.csr_matrix((values, (rows.astype(int), columns.astype(int))), shape)


def _tail_chances(states: Sequence[State]) -> Iterable[tuple[int, int, float]]:
    """Yield each state of several symbols with each of its tails, and the chance that its head ends there."""
    below = _below(state.head for state in states if state.head)
    rows = {state: row for row, state in enumerate(below)}
    columns = {state.context: column for column, state in enumerate(state for state in below if not state.symbols)}
    chances = _end_chances(rows, columns)
    totals = chances.sum(axis=1)
    for state in states:
        if state.head and totals[row := rows[state.head]]:
            for context, tail in state.tails.items():
                yield state.index, tail.index, chances[row, columns[context]] / totals[row]


def _below(heads: Iterable[State]) -> list[State]:
    """Return these states and all that they lead to."""
    found = list(dict.fromkeys(heads))
    seen = set(found)
    for state in found:
        for other in _following(state):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def _end_chances(rows: dict[State, int], columns: dict[Any, int]) -> Floats:
    """Return the chance that each state ends in each context: the least solution of its polynomial equations."""
    shape = len(rows), len(rows)
    rewrites = _matrix(((rows[s], rows[rest], rule.probability) for s in rows for rule, rest in s.rules), shape)
    pairs = [(rows[s], rows[t], rows[s.head], columns[end]) for s in rows if s.head for end, t in s.tails.items()]
    sequences, tails, heads, ends = np.array(pairs, dtype=int).reshape(-1, 4).T
    done = [rows[state] for state in rows if not state.symbols]
    chances = np.zeros((len(rows), len(columns)))
    products = (rewrites.nnz + len(pairs) + 5 * len(rows)) * len(columns)
    for _ in range(min(_MAX_ROUNDS, int(_MAX_PRODUCTS / (products + 1)))):
        new = (rewrites + sparse.csr_matrix((chances[heads, ends], (sequences, tails)), shape)) @ chances
        new[done, range(len(done))] = 1.0
        totals = new.sum(axis=1)
        if (totals - chances.sum(axis=1) <= 1e-10 * totals).all():
            return np.asarray(new)
        chances = new
    raise TooLargeError
