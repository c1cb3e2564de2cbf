"""Bad input and signals, for each node and for `indoor-loc run`."""

import os
import signal

import pytest

from localization_core.findings import Level
from support.ros_sites import write_site

pytestmark = pytest.mark.ros

NODES = ("ekf_node", "uwb_node", "uwb_fix_node", "simulator_node")


def test_a_bad_site_ends_each_node_with_status_2_and_file_line_and_remedy(graph, tmp_path):
    site = write_site(tmp_path, "type: dwm1001")
    site.write_text(site.read_text().replace("sigma", "sigam"))
    for process in [*(graph.start(name, site=site) for name in NODES), graph.indoor_loc("run", site)]:
        assert graph.wait_for_exit(process) == 2
        assert f"{site}:4:" in graph.log(process) and "'sigma'" in graph.log(process)


def test_bad_arguments_are_refused_with_a_reason(graph, tmp_path):
    site, file = write_site(tmp_path), tmp_path / "params.yaml"
    file.write_text("/**:\n  ros__parameters: {pose_rate: fast}\n")
    refusals = {
        "site:=FILE": graph.start("ekf_node"),
        "from 0 to 60": graph.start("ekf_node", site=site, transform_tolerance=-1),
        "its output": graph.start("ekf_node", "-r", "odom:=odometry/filtered", site=site),
        "--ros-args": graph.start("ekf_node", "--params-file", tmp_path / "absent.yaml"),
        "uwb.device": graph.start("uwb_node", site=site),
        "pose_rate cannot be 'fast'": graph.indoor_loc("run", site, "--params-file", file),
    }
    for words, process in refusals.items():
        assert graph.wait_for_exit(process) == 2
        assert words in graph.log(process)


def test_the_simulator_replaces_no_file(graph, tmp_path):
    site = write_site(tmp_path, "type: dwm1001")
    (tmp_path / "tag").write_text("precious")
    assert graph.wait_for_exit(graph.start("simulator_node", site=site)) == 2
    assert (tmp_path / "tag").read_text() == "precious"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_ends_everything_in_good_order(graph, tmp_path, number):
    site = write_site(tmp_path, "type: dwm3001_uci")
    simulator = graph.start("simulator_node", site=site)
    run = graph.indoor_loc("run", site, "--uwb-fix")
    for status in ("uwb_node: uwb device", "uwb_fix_node: uwb fix"):
        graph.wait_for_status(status, Level.OK)
    graph.wait_for("the EKF", lambda: "ekf_node: pose" in graph.statuses)

    # A terminal sends Ctrl-C to the whole group; a service manager may send SIGTERM to the parent alone.
    (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
    assert graph.wait_for_exit(run) == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)
    simulator.send_signal(number)
    assert graph.wait_for_exit(simulator) == 0
    assert not (tmp_path / "tag").is_symlink()
