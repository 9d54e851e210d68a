"""The header as a firmware engineer meets it."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from headers import SANITIZERS, compiler, header_of, home, run_c
from helpers import ROOT, random_model, slow

from gem_agents.export.pruning import Pruner, shrunk_readout
from gem_env import CategoricalSensor, GaussianSensor, SensingModel
from gem_env.model import Readout, altered, altered_model

# Every sensor mostly reads something ordinary, and now and then any 32 bits at all.
WILD_LOOP = """
#include <stdio.h>
#include "gem.h"
int main(void) {
    static gem_tracker tracker;
    uint8_t wake[GEM_SENSORS];
    float readings[GEM_VALUES], total = 0.0f;
    uint32_t bits = 1;
    double energy = 0;
    gem_init(&tracker);
    tracker.steps = UINT32_MAX - 5000u;
    for (long t = 0; t < STEPS; t++) {
        for (int v = 0; v < GEM_VALUES; v++) {
            bits = bits * 1664525u + 1013904223u;
            readings[v] = v == 2 ? (float)(bits >> 31) : 4.0f + (float)(bits >> 8) / 8e6f;
            if (v == 1) readings[v] = (float)(t % 100000 * 3 + (bits >> 31));
            if (t / 1000 % 10 == 0 && (bits >> 12) % 4 == 0) memcpy(&readings[v], &bits, 4);
            if (t / 1000 % 10 == 0 && (bits >> 12) % 16 == 1) readings[v] = -INFINITY;
        }
        gem_choose(&tracker, wake);
        gem_set_clock(&tracker, (int)(t % 9) - 1, (int)(t % 26) - 1, (int)(t % 63) - 1);
        gem_update(&tracker, readings);
        total = 0.0f;
        for (int i = -1; i <= GEM_STATES; i++) total += gem_probability(&tracker, i);
        if (!(fabsf(total - 1.0f) < 1e-4f)) return 1;
        for (int k = 0; k < GEM_SENSORS; k++) energy += wake[k];
    }
    printf("%f", energy / STEPS);
    return 0;
}
"""


@pytest.mark.parametrize("steps", [20_000, slow(10_000_000)])
def test_it_stays_finite_and_within_budget_whatever_it_is_given(steps):
    Path("gem.h").write_text(header_of(home()[0], 2.5, max_bytes=8000).text)
    flags = SANITIZERS if steps < 10**6 else []
    energy = run_c(WILD_LOOP, "-std=c99", "-O2", f"-DSTEPS={steps}", *flags)
    assert float(energy) == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize(("name", "standard"), [("cc", "c99"), ("c++", "c++11")])
def test_two_trackers_live_in_one_program_and_have_the_stated_sizes(name, standard):
    plain = random_model(0, q=8, dimensions=[1] * 7, symbols=(2, 3, 4))
    slow_sensors = [altered(sensor, warmup=1) for sensor in random_model(0).sensors]
    headers = [
        header_of(home()[0], 2.5, name="home", max_bytes=8000),
        header_of(plain, name="Home2"),
        header_of(altered_model(random_model(0), sensors=slow_sensors), 1.5, name="gem"),
    ]
    source = "#include <stdio.h>\n"
    for header in headers:
        Path(f"{header.name}.h").write_text(header.text)
        source += f'#include "{header.name}.h"\n' * 2
        assert set(re.findall("#include (.*)", header.text)) == {
            *("<math.h>", "<stdint.h>", "<string.h>")
        }
        assert max(map(len, header.text.splitlines())) <= 110
    sizes = "".join(f'printf("%d ", (int)sizeof({h.name}_tracker));' for h in headers)
    language = "c" if name == "cc" else "c++"
    printed = run_c(
        f"{source}int main(void) {{ {sizes} }}\n", "-x", language, f"-std={standard}", name=name
    )
    assert list(map(int, printed.split())) == [header.tracker_bytes for header in headers]
    assert headers[1].tracker_bytes + headers[1].stack_bytes < 4000
    assert "_tree" not in headers[1].text
    assert "_budget" not in headers[1].text.lower()


def test_the_constant_data_is_as_stated_and_nothing_else_is_global():
    header = header_of(home()[0], 2.5, max_bytes=20_000)
    Path("gem.h").write_text(header.text)
    Path("all.c").write_text('#include "gem.h"\n')
    flags = ["-O0", "-fno-pic", "-c", "all.c"]
    subprocess.run([*compiler("gcc"), *flags, "-fkeep-inline-functions"], check=True)
    listing = subprocess.run(["nm", "-S", "all.o"], capture_output=True, text=True).stdout
    symbols = re.findall(r"^\w+ (\w+) (\w) ", listing, re.M)
    assert {kind for _, kind in symbols} == {"r", "t"}
    found = sum(int(size, 16) for size, kind in symbols if kind == "r")
    assert found == pytest.approx(header.constant_bytes, abs=100)
    assert 17_000 < found <= 20_000
    assert not re.search(r" U (malloc|calloc|exp|log|sqrt|pow)$", listing, re.M)


def test_names_from_a_log_stay_text():
    names = ["*/ #error out /*", 'a"b\\', "??/", "gem_x {{ 1 }}\n#error", "Küche\u202e\0001", "/*/"]
    sensor = CategoricalSensor(np.eye(6) * 0.4 + 0.1, "*/\n#error\\", labels=names)
    model = SensingModel(np.full((6, 6), 1 / 6), [sensor], states=names)
    Path("k.h").write_text(header_of(model, name="k").text, "utf-8")
    source = """#include <stdio.h>
        #include "k.h"
        int main(void) { for (int i = -1; i < 7; i++) printf("%s|", k_state_name(i)); }
    """
    expected = ["", *(name.partition("\0")[0] for name in names), "", ""]
    assert run_c(source, "-std=c99").split("|") == expected


def test_without_a_choice_the_sensors_with_readings_count_and_with_one_only_the_woken():
    sensors = [GaussianSensor([0, 1], [1, 1]), GaussianSensor([0, 1], [0.1, 0.1], cost=1000)]
    Path("gem.h").write_text(header_of(SensingModel([[0.5, 0.5]] * 2, sensors)).text)
    source = """#include <stdio.h>
        #include "gem.h"
        int main(void) {
            gem_tracker tracker;
            uint8_t wake[GEM_SENSORS];
            const float second[] = {NAN, 1.0f}, both[] = {1.5f, 0.0f};
            gem_init(&tracker);
            gem_update(&tracker, second);
            printf("%f ", (double)gem_probability(&tracker, 1));
            gem_choose(&tracker, wake);
            gem_update(&tracker, both);
            printf("%f %d", (double)gem_probability(&tracker, 1), gem_state(&tracker));
        }
    """
    printed = list(map(float, run_c(source, "-std=c99", "-O2", "-ffast-math").split()))
    assert printed == pytest.approx([1 / (1 + np.exp(-5)), 1 / (1 + np.exp(-1)), 1], abs=1e-5)


def test_pruning_keeps_a_weak_split_that_leads_to_strong_ones():
    """The first tree is an exclusive or. The second splits once, to little purpose."""
    forest = {
        "roots": [0, 3],
        "weights": [0.5, 0.5],
        "features": [0, 1, 1, 2],
        "thresholds": [0.0] * 4,
        "children": [[1, 2], [-1, -2], [-3, -4], [-5, -6]],
        "leaves": [[9, 0], [0, 9], [0, 9], [9, 0], [10, 8], [8, 10]],
    }
    fields = {"budget": 1, "rota": [[1, 0]], "limits": [[0, 0]], "filter": 0, "prior": 0}
    readout = Readout(fields | forest)
    pruned = Pruner(readout.forest).within(3)
    assert pruned.features.tolist() == [0, 1, 1]
    assert pruned.leaves[-1 - pruned.roots[1]].tolist() == [18, 18]
    assert shrunk_readout(readout, 4000, 1).forest.weights.sum() == pytest.approx(1)


def test_readings_that_a_float_cannot_resolve_or_hold_are_named():
    chain = [[0.5, 0.5]] * 2
    fine = GaussianSensor([1e6, 1e6 + 1], [1e-6, 1e-6], "pressure")
    (warning,) = header_of(SensingModel(chain, [fine])).warnings
    assert "blurs sensor 'pressure'" in warning
    with pytest.raises(ValueError, match="'huge' has readings beyond"):
        header_of(SensingModel(chain, [GaussianSensor([0, 1e20], [1, 1], "huge")]))


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("tests/fixtures/format-*/**/*model*.json")), ids=str
)
def test_the_models_of_every_release_can_be_exported(file):
    model = altered_model(SensingModel.load(file), objective=None)  # The C has only the MSE.
    Path("gem.h").write_text(header_of(model, 1, max_bytes=8000).text, "utf-8")
    Path("all.c").write_text('#include "gem.h"\n')
    subprocess.run([*compiler(), "-std=c99", "-fsyntax-only", "all.c"], check=True)


@pytest.mark.parametrize("level", ["-O3", "-Os"])
def test_a_tiny_model_is_clean_where_the_optimiser_sees_through_it(level):
    sensors = [GaussianSensor([0, 1], [1, 1], cost=cost) for cost in (1, 2)]
    Path("gem.h").write_text(header_of(SensingModel([[0.9, 0.1], [0.1, 0.9]], sensors), 1).text)
    source = ROOT / "tests" / "support" / "cortex_m4" / "size.c"
    Path("tracker.h").write_text('#include "gem.h"\n')
    subprocess.run([*compiler(), "-std=c99", level, "-I.", "-c", source], check=True)
