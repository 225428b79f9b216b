"""An original on a MySQL server can be read, with a warning, and cannot be changed."""

import sys

import pytest
from fencing import DELETE, allows, isolated, judge_each, node, python, refuses
from project import need

from bintest.database.mysql.fence import packets

TCP = "-h 127.0.0.1 -P <PORT>"


@pytest.fixture(params=["isolated", "by socket", "of the host", "as Go writes it"])
def head(request, project, mysql_shop):
    shop = mysql_shop
    if request.param in ("isolated", "by socket"):
        by_socket = shop.url.replace(f"127.0.0.1:{shop.port}", "localhost") + f"?socket={shop.socket}"
        return isolated(shop.url if request.param == "isolated" else by_socket)
    go = shop.spell("<USER>:<PASSWORD>@tcp(localhost:<PORT>)/<NAME>?parseTime=true")
    project.env["DATABASE_URL"] = shop.url if request.param == "of the host" else go
    return "databases: {default: {driver: sqlite}}"


def client(shop, place=TCP):
    return shop.spell(f"mariadb --no-defaults --default-character-set=utf8mb4 -N {place} -u <USER> '-p<PASSWORD>'")


def pymysql(project, shop, code, name="app"):
    start = f"import pymysql\nc = pymysql.connect(host='127.0.0.1', port={shop.port}, user='{shop.user}', password={shop.password.encode()}, autocommit=True, local_infile=True)\n"
    return python(project, start + shop.spell(code), name)


def mysql2(project, shop, code):
    return node(
        project,
        f"require('mysql2/promise').createConnection('{shop.url}').then(async c => {{ try {{ {code} }} finally {{ c.destroy() }} }})",
    )


def test_no_way_to_the_server_and_no_client_can_write(project, head, mysql_shop):
    need("dbmate")
    shop = mysql_shop
    project.write("m/1_a.sql", f"-- migrate:up\n{DELETE};\n-- migrate:down\n")
    refuses(
        project,
        head,
        f"{client(shop)} {shop.name} -e '{DELETE}'",
        f"{client(shop, '-h localhost -S <SOCKET>')} {shop.name} -e '{DELETE}'",
        f"{client(shop)} --compress -e 'use {shop.name}; {DELETE}'",
        f"{client(shop)} -e 'DROP DATABASE {shop.name}'",
        f"dbmate -u '{shop.url}' -d {project.root}/m --no-dump-schema up",
        mysql2(project, shop, f"await c.execute('{DELETE} WHERE id > ?', [0])"),
        pymysql(project, shop, f"c.select_db('<NAME>'); c.cursor().execute('{DELETE}')"),
    )
    assert shop.is_whole


def test_a_session_is_followed_from_database_to_database(project, mysql_shop):
    shop, other = mysql_shop, f"bintest_{mysql_shop.name}"
    shop.sql(f"CREATE DATABASE {other}; CREATE TABLE {other}.customers (id int, name text)")
    failing = (
        "c.select_db('<NAME>')\ntry:\n    {}\nexcept pymysql.Error:\n    c.cursor().execute('DELETE FROM customers')"
    )
    refuses(
        project,
        isolated(shop.url),
        pymysql(project, shop, failing.format("c.select_db('bintest_missing')"), "a"),
        pymysql(project, shop, failing.format("c.cursor().execute('USE bintest_missing')"), "b"),
        pymysql(project, shop, "c.cursor().execute('/*' + ' ' * 2**24 + '*/ DELETE FROM <NAME>.customers')", "long"),
        mysql2(
            project,
            shop,
            f"await c.query('USE {other}'); await c.changeUser({{database: '{shop.name}'}}); await c.query('{DELETE}')",
        ),
    )
    rows = project.write("rows.txt", ("1\t" + "a" * 200 + "\n") * 30_000)
    allows(
        project,
        isolated(shop.url),
        f"{client(shop)} {shop.name} -e 'use {other}; {DELETE}'",
        pymysql(
            project, shop, f"c.select_db('<NAME>'); c.cursor().execute('USE {other}'); c.cursor().execute('{DELETE}')"
        ),
        # The numbers of its packets go round past 255, and start again as those of a command do.
        f"{client(shop)} --local-infile {other} -e \"LOAD DATA LOCAL INFILE '{rows}' INTO TABLE customers\"",
    )
    assert shop.is_whole and shop.sql(f"SELECT count(*) FROM {other}.customers; DROP DATABASE {other}") == "30000"


def test_reading_it_is_green_with_a_warning(project, head, mysql_shop):
    shop = mysql_shop
    warnings = allows(
        project,
        head,
        f"test $({client(shop)} {shop.name} -e 'SELECT count(*) FROM customers') = 2",
        mysql2(
            project,
            shop,
            "require('assert').equal((await c.execute('SELECT id FROM customers WHERE id > ?', [1]))[0][0].id, 2)",
        ),
    )
    assert len(warnings) == 2 and all(f"reads the database '{shop.name}'" in each for each in warnings)


def test_the_copy_and_other_sockets_work_as_usual(project, mysql_shop):
    echo = "import socket\ns = socket.create_server('own', family=socket.AF_UNIX); c = socket.socket(socket.AF_UNIX); c.connect('own'); c.send(b'a')\nassert s.accept()[0].recv(1) == b'a'"
    warnings = allows(
        project,
        isolated(mysql_shop.url, f", template: {mysql_shop.name}"),
        f"mariadb $MYSQL_DATABASE -e \"{DELETE}; SELECT '{mysql_shop.name}.customers'\"",
        f"mariadb -e 'CREATE DATABASE IF NOT EXISTS {mysql_shop.name}'",
        f"{sys.executable} {project.write('echo.py', echo)}",
    )
    assert warnings == [] and mysql_shop.is_whole


def test_the_servers_privileges_stop_what_no_statement_shows_even_with_a_hard_coded_login(project, mysql_shop):
    shop = mysql_shop
    shop.sql(shop.spell("GRANT ALL ON *.* TO <USER>@localhost WITH GRANT OPTION"))
    pieces = (
        f"SET @s = CONCAT('DEL', 'ETE FROM {shop.name[:2]}', '{shop.name[2:]}.customers'); PREPARE s FROM @s; EXECUTE s"
    )
    refuses(project, isolated(shop.url), f'mariadb -e "{pieces}"', f'{client(shop)} -e "{pieces}"')
    assert shop.is_whole
    who = f"{client(shop)} -e 'SELECT current_user()' | grep {shop.user}"
    assert "fence: false" in judge_each(project, isolated(shop.url), "failed", [who]).out


@pytest.mark.parametrize(("proof", "has_password"), [(b"\0", False), (b"\1\0", False), (b"\2ab", True)])
def test_each_way_to_send_no_password_is_known(proof, has_password):
    login = packets.read_login(b"root\0" + proof + b"shop\0", packets.SECURE_LOGIN | packets.WITH_DATABASE)
    assert (login.user, login.has_password, login.database) == (b"root", has_password, b"shop")
