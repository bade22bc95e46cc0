import os
import signal

import psutil
import pytest

import optcore
from optcore_lab import Study, read_results

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

ARGUMENTS = ("study", "s.toml", "--out", "out", "--jobs", "1")
# The child prepares itself: a preexec_fn would fork this process, which may hold JAX's threads.
AFTER = "import resource, signal; {}; from optcore_lab.cli import main; main()"
STUDY = 'problems = ["mgh/wood", "gated.py", "mgh/beale"]\nmethods = ["lbfgs", "bbq"]\n'


@pytest.fixture(scope="module")
def unbroken():
    """The counts of each study, by its file's text."""
    return {}


def assert_resumes(bench, study, unbroken):
    """The rest is run, the finished runs are kept, and the counts are an unbroken study's."""
    kept = read_results("out").to_pandas()["seconds"].tolist()
    resumed, text = study.run("out", jobs=1, report=False), (bench.folder / "s.toml").read_text()
    if text not in unbroken:
        unbroken[text] = bench.counts(study.run("whole", jobs=1, report=False))
    assert 0 < len(kept) < resumed.planned
    assert resumed.to_pandas()["seconds"].tolist()[: len(kept)] == kept
    assert bench.counts(resumed) == unbroken[text]


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT], ids=["kill-9", "ctrl-c"])
def test_an_interrupted_study_leaves_no_process_and_resumes(bench, sent, unbroken):
    bench.gated_problem()
    bench.write("s.toml", STUDY)
    listen = "signal.signal(signal.SIGINT, signal.default_int_handler)"  # a shell's & ignores it
    process = bench.start("-c", AFTER.format(listen), *ARGUMENTS, start_new_session=True)
    bench.blocked()
    bench.until(lambda: bench.stored() == 2)
    study = Study("s.toml")
    with pytest.raises(optcore.ConfigError, match="Another study is running in out"):
        study.run("out")
    family = psutil.Process(process.pid).children(recursive=True)
    if sent == signal.SIGINT:
        os.killpg(process.pid, sent)  # as a terminal does
    else:
        process.kill()
    error = process.communicate()[1]
    assert bench.all_end(family)
    if sent == signal.SIGINT:
        assert process.returncode == 130
        assert error.splitlines()[1:] == [
            "Interrupted. Finished runs are kept: the same command resumes."
        ]
    bench.closed.unlink()
    assert_resumes(bench, study, unbroken)


def test_a_full_disk_is_explained_and_the_study_resumes(bench, unbroken):
    bench.write("s.toml", 'problems = "mgh/*"\nmethods = ["lbfgs", "bbq"]\nmaxfev = 30')
    limit = (80_000, 80_000)  # bytes a file: writes beyond it fail as on a full disk
    shrink = f"resource.setrlimit(resource.RLIMIT_FSIZE, {limit})"
    process = bench.start("-c", AFTER.format(shrink), *ARGUMENTS)
    error = process.communicate()[1]
    assert process.returncode == 2
    assert "the disk is not full" in error
    assert "Traceback" not in error
    assert_resumes(bench, Study("s.toml"), unbroken)
