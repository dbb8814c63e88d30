"""A fit that is stopped while it samples can be resumed, and says how long it has left."""

import pytest
import xarray as xr

from yearclass.pipelines import assess, checkpoint
from yearclass.pipelines.commands import terminal

BRIEF = {"sampler": {"chains": 2, "draws": 75, "tune": 50, "retries": 0}, "management": {"runs": 100}}


def _stop_midway(stage, done):
    if stage.startswith("Sampling") and (done or 0) > 0.7:
        raise KeyboardInterrupt


def test_a_stopped_run_resumes_to_the_draws_of_an_unbroken_one(tmp_path, caplog):
    with pytest.raises(KeyboardInterrupt):
        assess("yellowfin", changes=BRIEF, out=tmp_path, progress=_stop_midway)
    assert [file.name for file in tmp_path.iterdir()] == [checkpoint.FILE]
    assert str(tmp_path) in caplog.text
    shares = []

    def note_share(stage, done):
        if stage.startswith("Sampling") and done:
            shares.append(done)

    resumed = assess("yellowfin", changes=BRIEF, out=tmp_path, progress=note_share)
    assert shares == [1.0]  # One batch of draws was left.
    xr.testing.assert_identical(resumed.posterior, assess("yellowfin", changes=BRIEF).posterior)
    assert not list(tmp_path.glob(f"{checkpoint.FILE}*"))


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"something else"])
def test_a_damaged_checkpoint_is_passed_over_with_a_warning(tmp_path, caplog, content):
    (tmp_path / checkpoint.FILE).write_bytes(content)
    assert checkpoint.CheckpointFile(tmp_path).load() is None
    assert checkpoint.FILE in caplog.text


def test_a_checkpoint_that_cannot_be_written_warns_once(tmp_path, caplog):
    (tmp_path / "taken").touch()
    file = checkpoint.CheckpointFile(tmp_path / "taken" / "run")
    file.save({})
    file.save({})
    assert len(caplog.records) == 1 and not file.saved


def test_a_run_without_chains_leaves_the_checkpoint(tmp_path):
    checkpoint.CheckpointFile(tmp_path).save({})
    with checkpoint.resumable(tmp_path):
        pass
    assert (tmp_path / checkpoint.FILE).exists()


def test_the_time_left_follows_the_pace_since_the_first_report(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(terminal, "monotonic", lambda: clock[0])
    with terminal.progress_bar() as show:
        for clock[0], done in [(0, None), (500, 0.1), (510, 0.11), (600, 0.2)]:
            show("Sampling", done)
    assert capsys.readouterr().err.splitlines() == ["Sampling", "Sampling: about 13 min left in this stage"]
