from benchmarks import texts
from benchmarks.host_work import host_job


def test_the_hosts_work_runs_on_played_back_answers():
    with host_job(texts.made_up(50)) as run:
        assert run().lines == 50
