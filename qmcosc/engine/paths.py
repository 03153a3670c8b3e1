"""`sample`: the weighted paths themselves."""

from qmcosc import _seeds
from qmcosc._checks import integer
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.engine.plan import draw_paths
from qmcosc.engine.threads import thread_count
from qmcosc.models.base import Model, checked_model, unsigned
from qmcosc.points import PointSet, checked_points, warn_unbalanced
from qmcosc.proposals import Proposal
from qmcosc.proposals.choice import choose
from qmcosc.proposals.pilot import Pilot
from qmcosc.stats.goal import Goal

MAX_NUMBERS = 2**29


def sample(
    model: Model,
    n: int,
    *,
    proposal: Proposal | None = None,
    points: PointSet | None = None,
    seed: _seeds.Seed = None,
    threads: int | None = None,
) -> tuple[Floats, Floats]:
    """`n` paths, of shape (n, *model.shape), and their log-weights. The weights' mean estimates Z.

    They are those of the first replicate of `estimate` with the same proposal, points and seed.
    For `Schwinger` the shape is (n, T, L, 2): the link angles along time, and along space.

    Args:
        model: The lattice action.
        n: How many paths, best a power of two.
        proposal: How they are drawn. None chooses one, and a setting of None is tuned.
        points: The point set, which need not be randomised. None is `Sobol()`.
        seed: A whole number from 0, a `SeedSequence` or a `Generator`. None draws a fresh one.
        threads: By default `OMP_NUM_THREADS` or all the cores.
    """
    numbers = checked_model(model).path_action.variables
    if integer("n", n, 1, MAX_NUMBERS) * numbers > MAX_NUMBERS:
        raise InputError(
            f"n={n} paths of {numbers} numbers are more than {MAX_NUMBERS} numbers; use "
            f"n <= {MAX_NUMBERS // numbers}, or give estimate a function of paths"
        )
    n, points = int(n), checked_points(points, randomized=False)
    goal = Goal(samples=n, replicates=2, rtol={}, atol={}, max_samples=n, max_seconds=None)
    goal.sizes(points)
    key = int(_seeds.keys(_seeds.resolve(seed), 1)[0])
    threads = thread_count(threads, numbers)
    if points.prefers_powers_of_two:
        warn_unbalanced("n", n)
    action = unsigned(model.path_action)
    stages = choose(model, {"paths": len}, proposal, Pilot(action, threads), goal).stages
    stream = points.stream(stages.sampler.dims, n, stages.importance)
    paths, log_weights = draw_paths(action, stages, stream, key, n, threads)
    return paths, log_weights + stages.log_constant + action.log_measure
