import signal
import sys

import pytest

from gem_env import SensingModel
from gem_training.command.app import main


@pytest.fixture
def run_main(monkeypatch):
    """Return a function that runs a command whose first step is to call `failing`."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(sys, "argv", ["gem-env", "export", "--model", "model.json"])

    def run(failing):
        monkeypatch.setattr(SensingModel, "load", lambda _: failing())
        main()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.mark.parametrize(
    ("number", "status", "message"),
    [(signal.SIGINT, 130, "Interrupted.\n"), (signal.SIGTERM, 143, "")],
)
def test_a_signal_that_a_library_turns_into_an_error_is_still_a_stop(
    run_main, capsys, number, status, message
):
    def library():
        with pytest.raises((KeyboardInterrupt, SystemExit)):
            signal.raise_signal(number)
        raise TypeError("missing 1 required positional argument")

    with pytest.raises(SystemExit) as stopped:
        run_main(library)
    assert (stopped.value.code, capsys.readouterr().err) == (status, message)


def test_a_failure_to_save_on_the_way_out_is_still_told(run_main, capsys):
    def saving():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        raise OSError("the disk is full")

    with pytest.raises(SystemExit) as stopped:
        run_main(saving)
    assert (stopped.value.code, capsys.readouterr().err) == (1, "error: the disk is full\n")


def test_without_a_signal_a_fault_of_ours_keeps_its_traceback(run_main):
    with pytest.raises(TypeError, match="has no len"):
        run_main(lambda: len(1))
