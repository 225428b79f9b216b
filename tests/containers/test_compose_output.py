import json

import pytest
from containers.composing import container, port

from bintest.errors import RunError
from bintest.plugins.compose.containers import named_values, read_containers
from bintest.plugins.compose.volumes import why_volumes_are_shared

TWO = [container("a"), container("b")]
LINES = "".join(f"{json.dumps(each)}\n" for each in TWO)


def values_of(*entries, docker_host=""):
    values = named_values(read_containers(json.dumps(entries)), docker_host)
    return {name.removeprefix("DOCKER_COMPOSE_SERVICE_"): value for name, value in values.items()}


@pytest.mark.parametrize(
    "output",
    [json.dumps(TWO), json.dumps(TWO, indent=2), LINES, LINES.replace("\n", "\r\n\n"), f"[note] a wrapper\n{LINES}"],
)
def test_an_array_and_lines_are_read_alike(output):
    assert [each.service for each in read_containers(output)] == ["a", "b"]


@pytest.mark.parametrize("output", ["", "\n", "[]\n", "null\n"])
def test_no_containers(output):
    assert read_containers(output) == []


@pytest.mark.parametrize("output", ["NAME  STATE\n", LINES[:-9], '{"ID": 1}', '["a"]', '{"Service": "a", "State": 1}'])
def test_other_output_is_an_error(output):
    with pytest.raises(RunError, match="not a list of containers"):
        read_containers(output)


@pytest.mark.parametrize(
    ("entry", "verdict"),
    [
        (container(), "ready"),
        (container(health="healthy"), "ready"),
        (container(health="starting"), "awaited"),
        (container(health="unhealthy"), "failed"),
        (container(state="created"), "awaited"),
        (container(state="restarting", code=1), "awaited"),
        (container(state="paused", health="healthy"), "awaited"),
        (container(state="exited"), "done"),
        (container(state="exited", code=3), "failed"),
        (container(state="dead"), "failed"),
        ({"Service": "a", "State": "running", "Status": "Up 2 seconds (health: starting)"}, "awaited"),
        ({"Service": "a", "State": "exited", "Status": "Exited (0) 1 second ago"}, "done"),
        ({"Service": "a", "State": "exited"}, "failed"),
    ],
)
def test_what_a_state_means(entry, verdict):
    [each] = read_containers(json.dumps(entry))
    found = {"ready": each.is_ready, "done": each.is_done, "failed": each.has_failed}
    assert [name for name in found if found[name]] == [verdict] * (verdict != "awaited")


def test_ipv6_twins_and_unpublished_ports_leave_one_port():
    ports = [port(5432, 40002, "::"), port(5432, 40001), port(8008, 0, "")]
    assert values_of(container("my-db.main", ports=ports)) == {
        "MY_DB_MAIN_CONTAINER_ID": "id-my-db.main-1",
        "MY_DB_MAIN_HOST": "127.0.0.1",
        "MY_DB_MAIN_PORT_5432_TCP": "40001",
        "MY_DB_MAIN_PORT": "40001",
    }


def test_there_is_no_plain_port_among_several_or_none():
    values = values_of(container(ports=[port(53, 1), port(53, 2, protocol="udp")]), container("job"))
    assert {name: values[name] for name in values if "PORT" in name} == {"DB_PORT_53_TCP": "1", "DB_PORT_53_UDP": "2"}


@pytest.mark.parametrize(
    ("address", "docker_host", "host"),
    [
        ("0.0.0.0", "unix:///run/user/1/docker.sock", "127.0.0.1"),
        ("0.0.0.0:40001", "", "127.0.0.1"),
        ("::", "", "::1"),
        ("127.0.0.2", "", "127.0.0.2"),
        ("0.0.0.0", "tcp://engine.invalid:2376", "engine.invalid"),
        ("0.0.0.0", "ssh://ann@engine.invalid", "engine.invalid"),
    ],
)
def test_the_host_is_one_to_connect_to(address, docker_host, host):
    assert values_of(container(ports=[port(80, 40001, address)]), docker_host=docker_host)["DB_HOST"] == host


def test_the_first_running_replica_stands_for_its_service():
    replicas = [container(number=10), container(number=2), container(number=1, state="exited")]
    assert values_of(*replicas)["DB_CONTAINER_ID"] == "id-db-2"


def test_two_services_never_share_a_name():
    with pytest.raises(RunError, match="'a-b' and 'a_b' are both"):
        values_of(container("a-b"), container("a_b"))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('{"services": {}}', None),
        ('{"volumes": {"data": null, "more": {}, "own": {"name": "bintest-1f_own"}}}', None),
        ('{"volumes": {"data": {"name": "mine", "external": true}}}', None),
        ('Emulating docker\n{"volumes": {"data": {"name": "cache-of-bintest-1f"}}}\nDone', None),
        ('{"volumes": {"own": {}, "data": {"name": "mine"}}}', "the volume 'data' has the fixed name 'mine'"),
        ('{"volumes": {"data": {"name": "COMPOSE_PROJECT_NAME", "external": false}}}', "the volume 'data'"),
        ('{"volumes": ["data"]}', "did not say"),
        ('{"volumes": {"data": {"name": 1}}}', "did not say"),
        ('{"volumes": ', "did not say"),
        ("volumes:\n  data: {}", "did not say"),
        ("", "did not say"),
    ],
)
def test_which_volumes_may_be_the_users(text, reason):
    found = why_volumes_are_shared(text, "bintest-1f")
    assert reason in found if reason else found is None
