"""A few cells that between them hold every pair of levels that can be fitted together."""

import random
from itertools import combinations, product

from grid_axes import AXES, LEADING, REFUSALS, SLOW, SYSTEMS, TRAILING, levels_of, random_cell, refusals


def pairs_of(cell):
    return set(combinations(cell.items(), 2))


def branches(keep=lambda cell: True):
    """Each choice of the leading axes, with the levels that it leaves to the others."""
    heads = [{}]
    for name in LEADING:
        heads = [{**head, name: level} for head in heads for level in levels_of(name, head)]
    for head in heads:
        if not refusals(head) and keep(head):
            choices = {name: [level] for name, level in head.items()}
            for name in TRAILING:
                cells = [{**head, name: level} for level in levels_of(name, head)]
                choices[name] = [cell[name] for cell in cells if not refusals(cell) and keep(cell)]
            yield choices


def possible_pairs(all_choices):
    pairs = set()
    for a, b in combinations(AXES, 2):
        for first, second in {(tuple(choices[a]), tuple(choices[b])) for choices in all_choices}:
            pairs.update(((a, x), (b, y)) for x, y in product(first, second))
    return pairs


def fill(choices, missing, rng):
    """Axis by axis, the level that adds most pairs. A tie goes by the odds."""
    cell = {name: levels[0] for name, levels in choices.items() if len(levels) == 1}
    for name in rng.sample(list(choices), len(choices)):
        if name not in cell:
            levels = [x for x in choices[name] if (name, x) not in SLOW]
            gains = {x: sum(((name, x), other) in missing for other in cell.items()) for x in levels}
            best = [level for level, gain in gains.items() if gain == max(gains.values())]
            cell[name] = rng.choices(best, [(AXES[name].odds or {}).get(level, 1) for level in best])[0]
    return {name: cell[name] for name in AXES}


def urgency(pair):
    """Slow cells first, to cover all they can; then the longest axes, which set the number of cells."""
    return -len(SLOW & set(pair)), -len(AXES[pair[0][0]].levels) * len(AXES[pair[1][0]].levels)


def worth(cell, missing):
    return len(pairs_of(cell) & missing) / (1 + len(SLOW & cell.items()) * len(SYSTEMS[cell["system"]]))


def covering_cells(keep=lambda cell: True, crossed=lambda a, b: True):
    """`keep` narrows the grid. Like a refusal, it may read one trailing axis at a time. `crossed` picks axes."""
    rng, all_choices = random.Random(0), list(branches(keep))
    # Sorted, since the order of a set of strings changes from run to run.
    wanted = sorted((pair for pair in possible_pairs(all_choices) if crossed(pair[0][0], pair[1][0])), key=repr)
    missing, cells = {*wanted, *((second, first) for first, second in wanted)}, []
    for (a, x), (b, y) in sorted(wanted, key=urgency):
        if ((a, x), (b, y)) in missing:
            fitting = [choices for choices in all_choices if x in choices[a] and y in choices[b]]
            tries = [fill({**choices, a: [x], b: [y]}, missing, rng) for choices in rng.choices(fitting, k=20)]
            cells.append(max(tries, key=lambda cell: worth(cell, missing)))
            missing -= {pair for first, second in pairs_of(cells[-1]) for pair in ((first, second), (second, first))}
    return cells


def refused_cells():
    """One cell for each refusal, to which no other applies."""
    rng, found = random.Random(0), {}
    while len(found) < len(REFUSALS):
        cell = random_cell(rng)
        if len(refusals(cell)) == 1:
            found.setdefault(refusals(cell)[0], cell)
    return list(found.values())
