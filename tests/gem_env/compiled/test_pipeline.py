import gc

import pytest

from gem_env.compiled import kernel


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    @kernel
    def is_on(x):
        return x == collecting

    (gc.enable if collecting else gc.disable)()
    try:
        assert is_on(collecting)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
