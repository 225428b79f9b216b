"""The fixture `docker-compose`, against a stand-in for `docker`."""

import re
import signal

import pytest
from containers.composing import COMPOSE_FILE, Docker, container, port
from project import until

NO_ENGINE = "Cannot connect to the Docker daemon at unix:///nowhere.sock. Is the docker daemon running?"
OWNED = "SELECT datname FROM pg_database WHERE pg_get_userbyid(datdba) = current_user"
LAST_WORDS = "the last words of db"


@pytest.fixture(autouse=True)
def docker(project):
    return Docker(project)


def use(project, options="", test="run: 'true'", settings="", name="a", wait="poll_interval_seconds: 0.01"):
    fixture = f"{{docker-compose: {{file: ../compose.yaml, wait: {{{wait}}}, {options}}}}}"
    project.spec(f"fixtures: [{fixture}]\n{settings}\ntests: [{{name: t, {test}}}]", name)


def failure(project, *words):
    done = project.cli("run", *words)
    assert done.code == 1, done.text
    return done.out


def test_tests_start_once_all_is_ready_and_get_the_values(project, docker):
    job = container("migrate", "exited")
    docker.plays(
        [],
        [container(state="created"), container("migrate", "created")],
        [container(health="starting", ports=[port(5432, 1)]), job],
        [container(health="healthy", ports=[port(5432, 40001), port(5432, 40001, "::")]), job],
    )
    use(project, test="run: sh -c 'env | grep ^DOCKER_COMPOSE > $SPEC_DIR/seen'")
    assert project.passes("--strict").report["warnings"] == []
    assert [call["command"] for call in docker.calls()] == ["version", "config", "up", *["ps"] * 4, "down", "ps"]
    seen = dict(line.removeprefix("DOCKER_COMPOSE_").split("=") for line in project.read("specs/seen").split())
    assert seen == {
        "PROVIDER": "docker",
        "PROJECT_NAME": docker.calls("up")[0]["p"],
        "FILE": str(project.root / "compose.yaml"),
        "SERVICE_DB_CONTAINER_ID": "id-db-1",
        "SERVICE_DB_HOST": "127.0.0.1",
        "SERVICE_DB_PORT": "40001",
        "SERVICE_DB_PORT_5432_TCP": "40001",
        "SERVICE_MIGRATE_CONTAINER_ID": "id-migrate-1",
        "SERVICE_MIGRATE_HOST": "127.0.0.1",
    }
    [up], [down] = docker.calls("up"), docker.calls("down")
    assert (up["pull"], up["build"], docker.projects) == (None, False, [])
    assert (down["volumes"], down["remove_orphans"], down["timeout"]) == (True, True, 20)


def test_options_and_the_hosts_variables_reach_docker_and_paths_count_from_the_suite(project, docker):
    host = {"DOCKER_CONTEXT": "mine", "HOME": str(project.root), "WORD": "host's"}
    project.env.update(host)
    docker.plays(variables=[*host, "TAG"])
    files = [str(project.write(f"specs/fixtures/{name}", COMPOSE_FILE)) for name in ("a b.yaml", "c.yaml")]
    project.write(
        "specs/bintest.yaml",
        """
        vars: {RELEASE: 1.10}
        fixtures:
          - docker-compose:
              file: [fixtures/a b.yaml, "${SPEC_DIR}/fixtures/c.yaml"]
              profiles: [x, y]
              services: db
              env_file: test.env
              env: {TAG: "${RELEASE} ${WORD}"}
              pull: never
              build: true
              down: {volumes: false, remove_orphans: false, timeout_seconds: 0.5}
        """,
    )
    for name in ("deep/a", "b"):
        project.spec("tests: [{name: t, run: printenv DOCKER_COMPOSE_SERVICE_DB_HOST}]", name)
    project.passes()
    [up], [down] = docker.calls("up"), docker.calls("down")
    for call in (up, down):
        assert (call["f"], call["profile"], call["env_file"]) == (files, ["x", "y"], [f"{project.root}/specs/test.env"])
        assert call["env"] == {**host, "TAG": "1.10 host's"}
    assert (up["pull"], up["build"], up["services"]) == ("never", True, ["db"])
    assert (down["volumes"], down["remove_orphans"], down["timeout"]) == (False, False, 1)


@pytest.mark.parametrize(
    ("options", "downs"),
    [("services: db, down: {remove_orphans: false}", 2), ("", 2), ("down: {remove_orphans: false}", 1)],
)
def test_a_container_of_a_profile_that_is_off_shows_its_log_and_is_removed(project, docker, options, downs):
    docker.plays([container(health="unhealthy")], profile_is_off=True)
    use(project, options)
    assert LAST_WORDS in failure(project)
    assert ([call["volumes"] for call in docker.calls("down")], len(docker.projects)) == ([True] * downs, 2 - downs)


def test_every_use_is_a_project_of_its_own(project, docker):
    project.write("compose.yaml", f"name: shop\n{COMPOSE_FILE}")
    project.env["COMPOSE_PROJECT_NAME"] = "shop"
    docker.start_users_project("shop")
    for name in ("A é", "b"):
        use(project, name=name)
    project.passes("-j", "2", "--repeat", "2")
    names = {call["p"] for call in docker.calls("down")}
    assert len(names) == 4 and all(re.fullmatch("bintest-[ab]-[0-9a-f]+", name) for name in names)
    assert docker.projects == ["shop"]


def test_a_named_project_that_has_containers_is_left_alone(project, docker):
    docker.start_users_project("shop")
    docker.plays([container(state="exited")])
    use(project, "project_name: shop")
    assert "'shop' already has containers (p-db-1)" in failure(project)
    assert ([call["command"] for call in docker.calls()], docker.projects) == (["version", "ps"], ["shop"])


@pytest.mark.parametrize(("options", "removes"), [("", False), ("down: {volumes: true}", True)])
def test_a_named_project_keeps_its_volumes_unless_asked(project, docker, options, removes):
    for name in "ab":
        use(project, f"project_name: shop, {options}", name=name)
    project.passes()
    assert [(call["p"], call["volumes"]) for call in docker.calls("down")] == [("shop", removes)] * 2


def test_two_uses_at_once_never_share_a_named_project(project, docker):
    inner = "fixtures: [{docker-compose: {file: ../compose.yaml, project_name: shop}}], run: 'true'"
    use(project, "project_name: shop", test=inner)
    assert "in use by the fixture at specs/a.yaml:3" in failure(project)
    assert (len(docker.calls("up")), len(docker.calls("down"))) == (1, 1)


def test_a_volume_with_a_fixed_name_is_kept(project, docker):
    project.write("compose.yaml", COMPOSE_FILE + "volumes: {data: {name: !override shop-data}}")
    docker.plays(volumes={"data": {"name": "shop-data"}})
    use(project)
    [warning] = project.passes().report["warnings"]
    assert warning.startswith("specs/a.yaml:3: the project's volumes are kept, because the volume 'data'")
    use(project, "down: {volumes: false}")
    project.passes("--strict")
    assert [call["volumes"] for call in docker.calls("down")] == [False, False]


def test_volumes_are_kept_if_compose_does_not_tell_their_names(project, docker):
    docker.plays(fails={"config": "unknown flag: --format"})
    use(project)
    [warning] = project.passes().report["warnings"]
    assert "did not say which volumes" in warning and not docker.calls("down")[0]["volumes"]


def test_the_configuration_is_asked_for_with_every_profile_and_is_not_shown(project, docker):
    use(project, "profiles: x")
    assert "image" not in project.passes("--passthrough").err
    assert docker.calls("config")[0]["profile"] == ["x", "*"]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([container(state="exited", code=3), container("web", health="starting")], "p-db-1 exited with code 3"),
        ([container(), container(health="unhealthy", number=2)], "p-db-2 is unhealthy"),
        ([container(state="exited")], "no container is left running: p-db-1 exited with code 0"),
    ],
)
def test_a_container_that_will_not_come_up_fails_at_once_with_the_logs(project, docker, answer, message):
    docker.plays(answer)
    use(project, test="run: 'touch ${SPEC_DIR}/ran'")
    report = failure(project)
    assert message in report and LAST_WORDS in report
    assert (len(docker.calls("ps")), docker.projects, (project.root / "specs/ran").exists()) == (2, [], False)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([], "the project has no container"),
        ([container(health="starting")], "p-db-1 is starting"),
        ([container("other")], "db has no container"),
    ],
)
def test_a_wait_ends_and_names_what_is_not_ready(project, docker, answer, message):
    docker.plays(answer)
    use(project, "services: [db]", wait="timeout_seconds: 0.2, poll_interval_seconds: 600")
    assert f"not ready: {message}" in failure(project)
    assert docker.projects == []


@pytest.mark.parametrize("shows_logs", [True, False])
def test_a_failed_up_is_taken_down(project, docker, shows_logs):
    docker.plays(fails={"up": f"#5 {NO_ENGINE}\nfailed to solve with hunter2"})
    use(
        project,
        f"log_on_failure: {shows_logs}, env: {{TOKEN: hunter2}}",
        settings="on_unavailable: skip\nsecrets: [TOKEN]",
    )
    report = failure(project)
    assert "'docker compose up' failed with exit code 1" in report and "failed to solve" in report
    assert (LAST_WORDS in report, "hunter2" in report.partition("stderr")[2], docker.projects) == (
        shows_logs,
        False,
        [],
    )


def test_an_up_that_hangs_is_taken_down(project, docker):
    docker.plays(hangs=["up"])
    use(project, wait="timeout_seconds: 1")
    assert "'docker compose up' timed out after 3s" in failure(project, "--timeout-scale", "0.3")
    assert (len(docker.calls("down")), docker.projects) == (1, [])


def test_an_invalid_compose_file_is_reported_once(project, docker):
    docker.plays(fails=dict.fromkeys(["up", "logs", "down"], "services.db must be a mapping"), creates_nothing=True)
    use(project)
    assert failure(project).count("must be a mapping") == 1


def test_a_failed_down_is_red_and_says_what_is_left(project, docker):
    docker.plays(fails={"down": NO_ENGINE})
    use(project, settings="on_unavailable: skip")
    report = failure(project)
    assert f"run: docker compose -p {docker.projects[0]} down" in report


@pytest.mark.parametrize(
    ("number", "moment"),
    [(signal.SIGINT, "up"), (signal.SIGTERM, "ps"), (signal.SIGINT, "test"), (signal.SIGHUP, "up")],
)
def test_an_interrupt_takes_it_down(project, docker, number, moment):
    docker.plays([container(health="starting" if moment == "ps" else "")], hangs=["up"] * (moment == "up"))
    use(project, test="run: sh -c 'echo > $SPEC_DIR/test; sleep 600'", wait="poll_interval_seconds: 600")
    # Under nohup the tests ignore SIGHUP, and bintest would rightly go on ignoring it.
    process = project.start("run", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    until(lambda: docker.calls(moment) or project.read("specs/test"))
    process.send_signal(number)
    assert (project.finish(process).code, len(docker.calls("down")), docker.projects) == (128 + number, 1, [])


@pytest.mark.parametrize(
    ("lack", "options", "reason"),
    [
        ("docker", "", "docker is not on PATH"),
        ("compose", "", "install Docker's Compose plugin"),
        ("engine", "", "cannot reach a container engine"),
        ("engine", "project_name: shop", "cannot reach a container engine"),
    ],
)
def test_it_is_unavailable_without_docker_compose_or_an_engine(project, docker, lack, options, reason):
    if lack == "docker":
        project.env["PATH"] = str(project.tmp)
    elif lack == "compose":
        docker.plays(fails={"version": "docker: 'compose' is not a docker command."})
    else:
        docker.plays(fails=dict.fromkeys(["up", "ps", "logs", "down"], NO_ENGINE), creates_nothing=True)
    use(project, options, settings="on_unavailable: skip")
    done = project.run()
    assert (done.code, done.statuses) == (0, ["skipped"]) and reason in done.out
    use(project, options)
    assert project.run().statuses == ["error"]


def test_an_engine_that_is_lost_after_up_is_an_error(project, docker):
    docker.plays(fails={"ps": NO_ENGINE})
    use(project, settings="on_unavailable: skip")
    assert project.run().statuses == ["error"]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("servces: [db]", "unknown option 'servces'; did you mean 'services'"),
        ("pull: sometimes", "one of missing, always, never"),
        ("wait: {timeout_seconds: 0}", "'wait.timeout_seconds' must be a number above zero"),
        ("wait: {poll_interval_seconds: soon}", "must be a number"),
        ("down: {timeout_seconds: -1}", "must be a number from zero"),
        ("project_name: My Shop", "must start with a lower-case letter"),
        ("services: [--renew-anon-volumes]", "cannot be a name"),
        ("env: {A=B: c}", "cannot name a variable"),
        ("file: nowhere.yaml", "the Compose file specs/nowhere.yaml does not exist"),
        ("file: []", "must name a Compose file"),
    ],
)
def test_a_wrong_option_is_a_problem_at_load(project, docker, option, message):
    file = "build: false" if option.startswith("file") else "file: ../compose.yaml"
    project.spec(f"fixtures:\n  - docker-compose:\n      {file}\n      {option}\ntests: [{{name: t, run: ls}}]")
    done = project.cli("run")
    assert done.code == 2 and re.search(rf"specs/a.yaml:6:\d+: .*{re.escape(message)}", done.text), done.text
    assert docker.calls() == []


def test_it_is_selected_by_its_tags(project):
    use(project)
    project.spec("tests: [{name: plain, run: ls}]", "b")
    for flags in (["--fixture-tag", "container"], ["--fixture-tag", "docker-compose"]):
        assert project.cli("list", *flags).out == "specs/a.yaml::t\n"


def test_a_plugins_fixture_of_that_name_takes_its_place(project, docker):
    project.write("specs/p.py", "import bintest\nglobals()['docker-compose'] = bintest.fixture(lambda: {'MINE': 1})")
    project.write("specs/bintest.yaml", "plugins: [p.py]")
    project.spec("fixtures: [docker-compose]\ntests: [{name: t, run: printenv MINE}]")
    project.passes()
    assert docker.calls() == []


@pytest.mark.parametrize("layer", ["suite", "file"])
def test_a_database_url_can_name_a_container(project, docker, shop, layer):
    docker.plays([container(ports=[port(5432, shop.port)])])
    address = "${DOCKER_COMPOSE_SERVICE_DB_HOST}:${DOCKER_COMPOSE_SERVICE_DB_PORT}"
    url = f"postgresql://{shop.user}@{address}/{shop.name}"
    settings = (
        "fixtures: [{docker-compose: {file: ../compose.yaml}}]\n"
        f"databases: {{default: {{driver: postgres, url: '{url}', isolation: per_test}}}}\n"
    )
    project.write("specs/bintest.yaml", settings if layer == "suite" else "timeout: 30")
    test = """{name: t, run: 'psql ${DATABASE_URL} -c "CREATE TABLE t ()"', expect: {sql: [{table_exists: t}]}}"""
    project.spec(f"{settings * (layer == 'file')}tests: [{test}]")
    project.passes("--strict")
    assert shop.sql("SELECT to_regclass('t')") == [(None,)]


def test_bintests_own_databases_go_before_their_container_does(project, docker, shop):
    """The second round finds a new container at the same port, which lacks what `init` made in the first."""
    docker.plays(
        [container(ports=[port(5432, shop.port)])],
        scripts={"down": f"psql {shop.url} -Atc '{OWNED}' >> {project.root}/left"},
    )
    url = f"postgresql://{shop.user}@localhost:${{DOCKER_COMPOSE_SERVICE_DB_PORT}}/{shop.name}"
    init = "[{sql: {statements: [CREATE TABLE t ()]}}]"
    settings = f"databases: {{default: {{driver: postgres, url: '{url}', isolation: per_test, init: {init}}}}}"
    use(project, settings=settings, test="expect: {sql: [{table_exists: t}]}")
    project.passes("--strict", "--repeat", "2")
    assert project.read("left").split() == [shop.name] * 2


def test_docker_gets_no_way_to_the_original_of_an_isolated_database(project, docker, app_db):
    project.env["APP_URL"] = f"sqlite:///{app_db}"
    docker.plays(variables=["APP_URL"])
    use(project, settings="databases: {default: {driver: sqlite, url: '${APP_URL}', isolation: per_test}}")
    project.passes()
    assert str(app_db) not in (docker.calls("up")[0]["env"]["APP_URL"] or "")
