"""Random small problems, and their optima by trying everything. Shares no code with the solvers."""

import itertools

from uavplan.allocation import Option, ResourceOption

SLACK = 1e-9


def random_options(rng, kind, *, owners=4, members=4, each=4, negative=True):
    """Options with penalties, negative rewards, uneven shares and, half the time, many ties."""
    digits = rng.choice([0, 1, 8])
    options = []
    for owner in range(owners):
        if rng.random() < 0.5:
            penalty = round(rng.uniform(-6 if negative else 0, 1), digits)
            options.append(kind(f"o{owner}", (), penalty, rng.choice([0, 0, 0.5])))
        for _ in range(rng.randint(1, each)):
            group = tuple(f"m{member}" for member in rng.sample(range(members), rng.randint(1, 2)))
            reward, demand = round(rng.uniform(-3 if negative else 0, 9), digits), round(rng.uniform(0, 5), digits)
            total = demand if kind is Option else reward
            shares = (total / 4, total * 3 / 4) if len(group) == 2 and rng.random() < 0.5 else None
            options.append(kind(f"o{owner}", group, reward, demand, shares))
    rng.shuffle(options)
    return options


def assignments(options):
    by_owner = {}
    for option in options:
        by_owner.setdefault(option.owner, []).append(option)
    for own in by_owner.values():
        if all(option.group for option in own):
            own.append(type(own[0])(own[0].owner))
    return itertools.product(*by_owner.values())


def _falling_to(name, chosen, field, owned):
    if owned:
        return sum(getattr(option, field) for option in chosen if option.owner == name)
    return sum(
        option.shares[option.group.index(name)] if option.shares else getattr(option, field) / len(option.group)
        for option in chosen
        if name in option.group
    )


def allowed(chosen, kind, budget=None, exclusive=False, minimize=False, goal=None, task_goals=None, caps=None):
    sign = -1 if minimize else 1
    members = [member for option in chosen for member in option.group]
    return (
        (budget is None or sum(option.demand for option in chosen) <= budget + SLACK)
        and (not exclusive or len(members) == len(set(members)))
        and (goal is None or sign * (sum(option.reward for option in chosen) - goal) >= -SLACK)
        and all(
            sign * (_falling_to(task, chosen, "reward", kind is Option) - least) >= -SLACK
            for task, least in (task_goals or {}).items()
        )
        and all(
            _falling_to(resource, chosen, "demand", kind is ResourceOption) <= cap + SLACK
            for resource, cap in (caps or {}).items()
        )
    )


def optimum(options, **rules):
    """The best reward, or with a goal the least demand; None if nothing is allowed."""
    field = "reward" if rules.get("goal") is None else "demand"
    best = min if field == "demand" or rules.get("minimize") else max
    candidates = (chosen for chosen in assignments(options) if allowed(chosen, type(options[0]), **rules))
    return best((sum(getattr(option, field) for option in chosen) for chosen in candidates), default=None)
