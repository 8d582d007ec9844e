import dataclasses
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from jaxsleep.analyses import ANALYSES, Analysis, Context, Findings, Part

RECORDING = SimpleNamespace(beats=np.arange(10.0))


def run(*steps):
    parts = [Part(f"p{i}", ("beats",), step, (f"toy_{i}",)) for i, step in enumerate(steps)]
    return Analysis("toy", object, tuple(parts)).run(RECORDING, None, Context(RECORDING, stem="a"))


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (lambda *_: 1 / 0, "unexpected ZeroDivisionError: division by zero"),
        (lambda *_: Findings({"toy_0": np.nan}), "no finite value for toy_0"),
        (lambda *_: Findings({"toy_0": np.inf}, reasons=["too short"]), "too short"),
        (lambda *_: Findings({"toy_typo": 1}), "undeclared results: toy_typo"),
    ],
)
def test_a_part_that_fails_gives_a_reason_and_keeps_the_others(step, reason):
    found = run(step, lambda recording, options, context: Findings({"toy_1": len(recording.beats)}))
    assert found.summary == {"toy_1": 10}
    assert len(found.reasons) == 1
    assert found.reasons[0].startswith("toy (p0): ")
    assert reason in found.reasons[0]


def test_what_is_shared_is_worked_out_once_even_if_it_fails():
    calls = []

    def refuse(context):
        calls.append(context)
        raise ValueError("poor quality")

    found = run(*[lambda recording, options, context: context.shared(refuse)] * 2)
    assert (len(calls), found.reasons) == (1, ["toy (p0): poor quality", "toy (p1): poor quality"])


def test_each_purpose_has_its_own_random_stream():
    context = Context(RECORDING, stem="a")
    assert context.seed("one") == Context(RECORDING, stem="a").seed("one") != context.seed("two")


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_names_carry_their_analysis_and_options_have_defaults(analysis):
    assert all(name.startswith(f"{analysis.name}_") for name in [*analysis.columns, *analysis.tables])
    assert len(set(analysis.columns)) == len(analysis.columns)
    defaults = analysis.make_options({})
    assert analysis.make_options(dataclasses.asdict(defaults)) == defaults


def test_the_table_of_analyses_needs_no_jax():
    code = "import sys, jaxsleep.analyses; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_default_options_need_no_jax():
    code = "from jaxsleep.analyses import ANALYSES; [a.make_options({}) for a in ANALYSES.values()]"
    subprocess.run([sys.executable, "-c", f"import sys; {code}; assert 'jax' not in sys.modules"], check=True)
