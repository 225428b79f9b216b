import pytest

from bintest.text.masking import mask_source_line


@pytest.mark.parametrize("scheme", ["postgres", "jdbc:postgresql", "postgresql+psycopg", "mysql", "mariadb"])
@pytest.mark.parametrize("password", ["two words", 'a "quote', "123 go"])
def test_any_password_of_a_database_is_masked_in_a_line_of_a_spec(scheme, password):
    assert mask_source_line(f"url: {scheme}://ann:{password}@db/shop") == f"url: {scheme}://ann:****@db/shop"


def test_a_port_before_an_unrelated_at_sign_is_no_password():
    line = "run: curl http://localhost:8080 -d @body.json"
    assert mask_source_line(line) == line
