"""The control variates have the mean 0, and the second edition's lessen the errors."""

import numpy as np
import pytest
from reference import oscillator

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.loops import SamplingLoop
from qmcosc.stats.pooling import Totals, split

TILTED = {"sites": 12, "spacing": 0.1, "potential": "x^4 + x^3/2 - x^2 + x/3"}
MODELS = {
    "tilted": qo.Particle(**TILTED),
    "friction": qo.Particle(**TILTED, friction=1),
    "sextic": qo.Particle(sites=7, spacing=0.1, potential="x^6/4 + x"),
}


@pytest.mark.parametrize("proposal", [qo.Centroid(), qo.Bridge()], ids=repr)
@pytest.mark.parametrize("name", MODELS)
def test_every_control_has_the_mean_zero(name, proposal):
    action, count, samples = MODELS[name].core_action, 32, 2**12
    stages = qo.estimate(MODELS[name], proposal=proposal, seed=1).proposal.stages(action)
    stream = qo.Sobol().stream(stages.sampler.dims, samples)
    kernel = _core.Kernel(SamplingLoop(action=action, stream=stream, sampler=stages.sampler))
    records = kernel.run(np.arange(count), np.zeros(count, int), np.full(count, samples))
    means, _, alone = split(Totals.of(records).pool().means[:, action.columns :])
    assert len(means) == stages.controls.columns > 8
    assert np.all(np.abs(means) <= 6 * alone.std(axis=0) / count**0.5 + 1e-12)


@pytest.mark.parametrize(("name", "kind"), [("paper-100", qo.Centroid), ("t5", qo.Bridge)])
def test_the_second_edition_has_the_smaller_error(name, kind):
    first, second = (
        qo.estimate(oscillator(name), proposal=kind(edition=n), samples=512, replicates=128, seed=1)
        for n in (1, 2)
    )
    assert second["e0"].error < 0.75 * first["e0"].error


def test_an_edition_that_does_not_exist_is_refused():
    with pytest.raises(qo.InputError, match="edition=3"):
        qo.Bridge(edition=3)
