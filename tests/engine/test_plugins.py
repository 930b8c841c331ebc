import re
from pathlib import Path

import numpy as np
import pytest

import fastclock
from tests import samples
from tests.naive import models, schemes

EXAMPLES = re.findall(
    r"```python\n(.*?)```", (Path(samples.__file__).parents[1] / "docs/extending.md").read_text(), re.S
)


@pytest.mark.parametrize("code", EXAMPLES, ids=["model", "scheme"])
def test_documented_examples(code):
    assert len(code.splitlines()) < 20
    exec(code, names := {})
    assert names["study"].rms.notnull().all()
    assert names["study"].rms.mean() < 10


def test_own_model_and_scheme_match_the_built_in_ones():
    def line(window, horizon, degree):
        seen = np.flatnonzero(np.isfinite(window))
        return np.polynomial.Polynomial.fit(seen, window[seen], degree)(np.arange(len(window) + horizon))

    class Modified:
        def __init__(self, models, cap):
            self.history, self.cap = [], cap

        def learn(self, products):
            self.history.append((products, None))

        def weights(self, fit_variance):
            return 7 * schemes.modified(self.history, fit_variance, self.cap)

    fastclock.register_model("line", line)
    fastclock.register_scheme("mine", Modified)
    data, options = samples.with_faults(samples.clocks(9)), {"step": "2h", "block_size": 5}
    own = fastclock.backtest(data, models=["grey", "line:degree=1,fit=12h"], schemes="mine:cap=4", **options)
    built_in = fastclock.backtest(data, models=["grey", "linear:fit=12h"], schemes="modified:cap=4", **options)
    np.testing.assert_allclose(own.rms, built_in.rms, rtol=1e-4)
    np.testing.assert_array_equal(own.status, built_in.status)


def test_mistakes_are_named():
    fastclock.register_model("short", lambda window, horizon: models.polynomial(window, horizon, 1)[0])
    with pytest.raises(fastclock.FastclockError, match="8 fitted values followed by 24"):
        fastclock.backtest(samples.clocks(), models="short")
    with pytest.raises(fastclock.FastclockError, match="unexpected keyword"):
        fastclock.backtest(samples.clocks(), models="short:order=2")
    with pytest.raises(fastclock.FastclockError, match="own names"):
        fastclock.register_model("grey", print)
