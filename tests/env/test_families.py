import numpy as np
import pytest

from sgap_baselines import solve_offline
from sgap_env import Instance, SgapError, generate, load_instance
from sgap_env.families import FAMILIES, STRESS_FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [(None, None), (1, 1), (3, 7), (40, 2)])
def test_recipes_make_valid_instances_of_any_size(family, size, tmp_path):
    instance = generate(family, 5, *size)
    assert (instance.n_items, instance.n_agents) == (
        size[0] or FAMILIES[family].n_items,
        size[1] or FAMILIES[family].n_agents,
    )
    instance.save(tmp_path / "instance.json")  # reading runs every check that recipes skip
    assert load_instance(tmp_path / "instance.json").fingerprint() == generate(family, 5, *size).fingerprint()


@pytest.mark.parametrize("family", FAMILIES)
def test_seeds_differ_and_tightness_scales_the_budgets(family):
    assert generate(family, 1).fingerprint() != generate(family, 2).fingerprint()
    if "tightness" in FAMILIES[family].options:
        tight, loose = (generate(family, 0, 400, 2, tightness=share).budgets for share in (0.1, 0.4))
        assert loose == pytest.approx(4 * tight)


def test_the_default_family_has_binary_covers_binding_budgets_and_shared_elements():
    instance = generate("coverage", 0)
    covers = instance.objective.covers.toarray().reshape(100, 5, -1)
    assert set(np.unique(covers)) == {0, 1}
    assert (covers[:, 0] * covers[:, 1]).any()
    assert instance.budgets.sum() < 0.5 * instance.costs.min(axis=1).sum()


def test_gap_correlation():
    for wanted in (-1, 0, 1):
        instance = generate("gap", 0, 2000, correlation=wanted)
        assert np.corrcoef(instance.costs.ravel(), instance.objective.values.ravel())[0, 1] == pytest.approx(
            wanted, abs=0.03
        )


@pytest.mark.parametrize("family", STRESS_FAMILIES)
@pytest.mark.parametrize("size", [(None, None), (31, 3), (5, 8)])
def test_stress_optima_equal_the_solvers(family, size):
    instance = generate(family, 3, *size)
    solution = solve_offline(instance)
    assert solution.optimal
    assert FAMILIES[family].optimum(instance) == pytest.approx(solution.value, rel=1e-6)


def test_large_coverage_stays_sparse():
    instance = generate("coverage", 0, 20_000, 10)
    assert isinstance(instance, Instance)
    assert instance.objective.covers.nnz <= 10 * 200_000


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("covrage", 0), {}, "Did you mean 'coverage'.*Choices: coverage, gap"),
        (("gap", 0), {"tighness": 1}, "Did you mean 'tightness'"),
        (("gap", 0), {"tightness": -1}, "tightness must be a number"),
        (("gap", 0), {"correlation": float("nan")}, "correlation must be a number"),
        (("typed", 0), {"types": 2.5}, "types must be a whole number"),
        (("gap", -1), {}, "seed"),
        (("gap", 0, 0), {}, "n_items"),
        (("gap", 0, 10**9, 10**9), {}, "limit of 50,000,000 pairs"),
        (("facility", 0, 10**5, 10), {"clients": 10**6}, "entries are past the limit"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(SgapError, match=message):
        generate(*arguments, **options)
