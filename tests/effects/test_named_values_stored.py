"""--update and record write a value of this run by its name, whichever layer defines it."""

import pytest
import yaml

import bintest

PLUGIN = """
    import random, uuid, bintest

    @bintest.fixture
    def store():
        made = {"STORE_URL": f"http://127.0.0.1/{uuid.uuid4()}", "BUCKET": f"b-1{uuid.uuid4().hex}"}
        yield {**made, "STORE_PORT": str(random.randrange(20000, 60000)), "REGION": "eu-1", "WORD": "hello"}
"""
PRINTS = "echo ${STORE_URL} ${BUCKET} port ${STORE_PORT} ${WORD}"
NAMED = "${STORE_URL} ${BUCKET} port ${STORE_PORT} hello\n"


@pytest.fixture(autouse=True)
def suite(project, monkeypatch):
    monkeypatch.chdir(project.root)
    project.write("specs/plugin.py", PLUGIN)
    project.write("specs/bintest.yaml", "plugins: [plugin.py]\ntimeout: 30\nscripts: ['*.sh']\n")


def test_update_names_the_values_of_every_layer(project):
    project.write("specs/script.sh", f"# fixtures: [store]\n{PRINTS}\n")
    project.write("specs/inner/bintest.yaml", "fixtures: [store]\ntranscripts: ['*.t']\n")
    project.write("specs/inner/page.t", f"Prints:\n\n  $ {PRINTS}\n")
    project.spec(f"""
        services: {{api: {{routes: [{{path: /}}]}}}}
        databases: {{default: {{driver: sqlite}}}}
        tests:
          - {{name: inline, fixtures: [store], run: '{PRINTS}', expect: {{stdout: old}}}}
          - name: row
            fixtures: [store]
            run: 'true'
            expect: {{sql: [{{query: 'SELECT :b AS b', params: {{b: '${{BUCKET}}'}}, rows: [{{b: old}}]}}]}}
          - {{name: port, run: 'echo on ${{API_PORT}}', expect: {{stdout: {{snapshot: port.txt}}}}}}
          - {{name: chance, run: seq 1024 65535, expect: {{stdout: {{snapshot: true}}}}}}
          - name: captured
            run: cat /proc/sys/kernel/random/uuid
            capture: {{id: {{stdout: '.+'}}}}
            expect: {{stdout: {{snapshot: id.txt}}}}
    """)
    assert bintest.run(update=True).ok and bintest.run(strict=True).passed == 7
    assert project.read("specs/script.txt") == NAMED
    assert yaml.safe_load(project.read("specs/a.yaml"))["tests"][0]["expect"]["stdout"] == NAMED
    assert "  * * port * hello (glob)" in project.read("specs/inner/page.t")


@pytest.mark.parametrize(
    ("prints", "stored", "is_green", "warns"),
    [
        ("$REGION", "eu-1", True, False),
        ("$WORD", "${WORD}", True, False),
        ("other", "${WORD}", False, False),
        ("Annabel", "${NAME}", False, False),
        ("'${NAME}'", "${NAME}", True, False),
        ("'${BUCKET}'", "${BUCKET}", True, True),
        ("'${BUCKET}'", "$${BUCKET}", True, False),
    ],
)
def test_a_snapshot_may_spell_a_value_out_or_name_it(project, prints, stored, is_green, warns):
    project.write("specs/script.sh", f"# fixtures: [store]\n# vars: {{NAME: Annabel}}\necho {prints}\n")
    project.write("specs/script.txt", f"{stored}\n")
    result = bintest.run()
    assert (result.ok, bool(result.warnings)) == (is_green, warns)


def test_record_fills_in_every_name_that_the_spec_has(project):
    project.spec("""
        services: {api: {routes: [{path: /}]}}
        fixtures: [store]
        vars: {who: Ann}
        env: {MODE: fast}
        tests: [{name: first, run: 'true'}]
    """)
    words = ["${API_URL}/up", "${BUCKET}", "${who}", "${MODE:-slow}", "${SANDBOX_HOME}", "${other}"]
    done = project.cli("record", "specs/a.yaml", "--", "echo", *words)
    printed = yaml.safe_load(project.read("specs/a.yaml"))["tests"][1]["expect"]["stdout"]
    assert printed == "${API_URL}/up ${BUCKET} Ann fast ${SANDBOX_HOME} $${other}\n"
    assert "no value named other" in done.out and bintest.run().ok
