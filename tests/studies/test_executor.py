import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
from studies import toy_jobs

from yearclass.pipelines import InputError, load, read
from yearclass.pipelines.studies import cluster as dask_cluster
from yearclass.pipelines.studies import jobs, refits
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, code_version, perform


@pytest.fixture(scope="module")
def inputs():
    return read("bigeye")


def toys(inputs, count, **options):
    return [Job(f"job {i}", toy_jobs.noise, inputs.spec, inputs.data, options) for i in range(count)]


def assert_same(one, other):
    assert list(one) == list(other)
    for name in one:
        assert one[name].error == other[name].error == ""
        assert set(one[name].groups) == set(other[name].groups)
        for group in one[name].groups:
            xr.testing.assert_identical(one[name].groups[group], other[name].groups[group])


def test_results_depend_on_neither_workers_nor_order(inputs):
    jobs = toys(inputs, 5)
    alone, shared = Executor(1).run(jobs), Executor(2).run(jobs[::-1])
    assert_same(alone, dict(reversed(shared.items())))
    assert len({outcome.groups["noise"]["x"].values[0] for outcome in alone.values()}) == 5


def test_a_stopped_study_resumes_with_nothing_lost_or_repeated(inputs, tmp_path):
    log = tmp_path / "log"
    jobs = toys(inputs, 6, log=str(log))

    def interrupt(stage, done):
        if done >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Executor(1, progress=interrupt).run(jobs, tmp_path / "fits")
    assert log.read_text().splitlines() == ["job 0", "job 1", "job 2"]
    resumed = Executor(1).run(jobs, tmp_path / "fits")
    assert log.read_text().splitlines() == [job.name for job in jobs]
    assert_same(resumed, Executor(1).run(jobs))


def test_a_damaged_file_is_made_again(inputs, tmp_path):
    jobs = toys(inputs, 2, log=str(tmp_path / "log"))
    first = Executor(1).run(jobs, tmp_path)
    path = tmp_path / f"{jobs[1].key}.nc"
    path.write_bytes(path.read_bytes()[:200])
    assert_same(first, Executor(1).run(jobs, tmp_path))
    assert (tmp_path / "log").read_text().splitlines() == ["job 0", "job 1", "job 1"]


def test_a_saved_fit_is_not_taken_for_that_of_other_inputs(inputs):
    (job,) = toys(inputs, 1)
    others = [
        replace(job, data=job.data.assign(cpue=job.data["cpue"] * 1.0001)),
        replace(job, spec=refits.with_sampler(job.spec, seed=2)),
        replace(job, spec=refits.with_sampler(job.spec, draws=77)),
        replace(job, options={"peel": 1}),
        replace(job, work=refits.refit),
    ]
    assert len({one.key for one in (job, *others)}) == 6
    assert replace(job, data=job.data.copy(deep=True)).key == job.key


def test_a_failed_fit_is_shown_and_tried_again(inputs, tmp_path):
    jobs = toys(inputs, 2)
    jobs[0] = replace(jobs[0], options={"fail": True, "log": str(tmp_path / "log")})
    for _ in range(2):
        table = refits.fit_table(Executor(1).run(jobs, tmp_path))
    assert table["status"].tolist() == ["failed", "done"]
    assert "no fish" in table["error"][0]
    assert (tmp_path / "log").read_text().splitlines() == ["job 0"] * 2


def test_a_worker_that_dies_does_not_end_the_study(inputs):
    outcomes = Executor(2).run(toys(inputs, 2, die=True))
    assert all("worker process died" in outcome.error for outcome in outcomes.values())


def test_a_saved_fit_is_not_reused_once_the_code_has_changed(inputs, tmp_path, monkeypatch):
    keys = []
    for number, source in enumerate([b"m = 0.2\n", b"m = 0.2\r\n", b"m = 0.3\n"]):
        (root := tmp_path / str(number) / "models").mkdir(parents=True)
        (root / "model.py").write_bytes(source)
        monkeypatch.setattr(jobs, "code_version", partial(code_version, root.parent))
        keys.append(toys(inputs, 1)[0].key)
    assert keys[0] == keys[1] != keys[2]


def test_a_worker_of_another_version_refuses(inputs):
    assert "not 0.0.1" in perform(toys(inputs, 1)[0], "0.0.1").error


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 10**6}, {"workers": 2, "scheduler": "x"}, {"scheduler": " "}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        Executor(**options)


def test_a_script_without_a_main_guard_is_not_run_again_by_the_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from yearclass.pipelines.studies.executor import Executor, Job\n"
        "print('started')\n"
        "jobs = [Job(name, lambda job: {'pid': os.getpid()}, None, None) for name in 'ab']\n"
        "print(os.getpid() in [outcome.groups['pid'] for outcome in Executor(2).run(jobs).values()])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["started", "False"], "")


def test_fits_that_cannot_be_saved_are_still_used(inputs, tmp_path, caplog):
    (tmp_path / "fits").touch()
    assert_same(Executor(1).run(toys(inputs, 3), tmp_path / "fits"), Executor(1).run(toys(inputs, 3)))
    assert caplog.text.count("cannot be saved") == 1


@pytest.fixture
def threaded_cluster():
    """A scheduler and one worker in this process, on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(protocol="tcp", scheduler_port=0, n_workers=1, **options) as cluster:
        yield cluster


def test_a_cluster_is_sent_shared_data_once(threaded_cluster, inputs, monkeypatch):
    from distributed.comm.tcp import TCP

    write, sent = TCP.write, []

    async def counting_write(connection, *args, **kwargs):
        sent.append(size := await write(connection, *args, **kwargs))
        return size

    monkeypatch.setattr(TCP, "write", counting_write)
    shared = os.urandom(1_000_000)
    many = [
        Job(f"job {i}", toy_jobs.shared_size, inputs.spec, xr.Dataset(), shared=shared) for i in range(20)
    ]
    outcomes = Executor(scheduler=threaded_cluster.scheduler_address).run(many)
    assert [outcome.groups["shared"].attrs["bytes"] for outcome in outcomes.values()] == [len(shared)] * 20
    # One copy goes to the scheduler, and one from there to the worker.
    assert 2 * len(shared) < sum(sent) < 3 * len(shared)


@pytest.mark.parametrize("package", ["yearclass", "pymc", "numpy", "python"])
def test_a_cluster_with_other_versions_is_refused(threaded_cluster, inputs, monkeypatch, package):
    theirs = dask_cluster.installed_versions() | {package: "0.1"}
    monkeypatch.setattr("distributed.Client.run", lambda *_, **__: {"the address": theirs})
    with pytest.raises(InputError, match=f"the worker at the address has {package} 0.1, not"):
        Executor(scheduler=threaded_cluster.scheduler_address).run(toys(inputs, 1))


def test_a_worker_that_joins_later_with_other_versions_refuses_its_jobs(inputs):
    expected = dask_cluster.installed_versions() | {"nutpie": "0.1"}
    assert "not 0.1" in dask_cluster._perform(toys(inputs, 1)[0], b"", expected).error


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and two worker processes, on loopback. Gives the address and the workers."""
    distributed = pytest.importorskip("distributed")
    search_path = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(search_path)}
    dask, started = [sys.executable, "-m", "dask"], []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0, "processes": False}
    with distributed.LocalCluster(protocol="tcp", scheduler_port=0, **options) as scheduler:
        address = scheduler.scheduler_address
        worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
        worker += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
        try:
            started += [subprocess.Popen(worker, env=environment, stderr=subprocess.DEVNULL) for _ in "ab"]
            scheduler.wait_for_workers(2, timeout=300)
            yield address, started
        finally:
            for process in started:
                process.kill()
                process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cluster, tuna_folder, tmp_path):
    (address, workers), run, signal = cluster, load(tuna_folder), tmp_path / "taken"
    jobs = [
        Job(f"fit {i}", toy_jobs.held_refit, run.spec, run.data, {"signal": str(signal)}) for i in range(3)
    ]
    ended, over = [], threading.Event()

    def end_the_busy_worker():
        while not over.is_set() and not (signal.exists() and signal.read_text().endswith("\n")):
            time.sleep(0.05)
        for worker in workers:
            if signal.exists() and worker.pid == int(signal.read_text()):
                worker.kill()
                ended.append(worker)

    thread = threading.Thread(target=end_the_busy_worker)
    thread.start()
    try:
        remote = Executor(scheduler=address).run(jobs, tmp_path / "fits")
    finally:
        over.set()
        thread.join()
    assert len(ended) == 1
    assert_same(remote, Executor(1).run(jobs))
    assert len(list((tmp_path / "fits").iterdir())) == 3
