"""Section IV's classes on a square grid, from their definitions alone. A route is a list of vertex numbers."""

import itertools

SIZE = 6
WIDTH = SIZE + 1


def ring(block):
    """Return the corners of the block (column, row), clockwise from the south-west."""
    corner = block[1] * WIDTH + block[0] + 1
    return [corner, corner + WIDTH, corner + WIDTH + 1, corner + 1]


LAPS = {
    tuple(ring(block)[(first + step) % 4] for step in range(5)): block
    for block in itertools.product(range(SIZE), repeat=2)
    for first in range(4)
}


def search(*blocks, rng=None):
    """Return one lap of each block, with shortest transits. `rng` picks the corners; else they are the nearest."""
    route = [ring(blocks[0])[0 if rng is None else rng.integers(4)]]
    for before, block in zip((None, *blocks), blocks, strict=False):
        goal = min(ring(block), key=lambda corner: sum(map(abs, _offset(route[-1], corner))))
        if rng is not None and before not in (None, block):
            goal = ring(block)[rng.integers(4)]
        while route[-1] != goal:
            east, north = _offset(route[-1], goal)
            route.append(route[-1] + (east // abs(east) if east else WIDTH * north // abs(north)))
        route += [ring(block)[(ring(block).index(goal) + step) % 4] for step in range(1, 5)]
    return route


def _offset(start, end):
    return (end - 1) % WIDTH - (start - 1) % WIDTH, (end - 1) // WIDTH - (start - 1) // WIDTH


def readings(route):
    """Return each way to read a route as laps, (block, roads of the transit before), where no transit holds a lap."""

    def after(start):
        if start == len(route) - 1:
            yield ()
        for first in range(start, len(route) - 4):
            if first - 4 >= start and tuple(route[first - 4 : first + 1]) in LAPS:
                break
            if block := LAPS.get(tuple(route[first : first + 5])):
                yield from (((block, first - start), *rest) for rest in after(first + 4))

    return (reading for reading in after(0) if reading and not reading[0][1])


def is_equal(blocks, _):
    """The rows may run either way along either axis."""
    count = len(blocks) // 2
    if count < 2 or len(blocks) % 2:
        return False
    for axis, sign in itertools.product((0, 1), (1, -1)):
        rows = [{block[1 - axis] for block in half} for half in (blocks[:count], blocks[count:])]
        halves = blocks[:count], blocks[count:][::-1]
        ordered = all(sign * (b[axis] - a[axis]) > 0 for half in halves for a, b in itertools.pairwise(half))
        if ordered and len(rows[0]) == len(rows[1]) == 1 and rows[0] != rows[1]:
            return True
    return False


def is_asym(blocks, transits):
    runs = [len(list(run)) for _, run in itertools.groupby(blocks)]
    return len(runs) == 2 and runs[1] > runs[0] and sum(transits) == transits[runs[0]]


def is_patrol(blocks, _):
    out = blocks[: len(blocks) // 2]
    return len(out) >= 2 and blocks == out + out[::-1] and all(a != b for a, b in itertools.pairwise(out))


DEFINITIONS = {"equal": is_equal, "asym": is_asym, "patrol": is_patrol}


def meets(name, route):
    return any(DEFINITIONS[name](*zip(*reading, strict=True)) for reading in readings(route))
