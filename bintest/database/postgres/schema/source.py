"""The form in which every catalog is asked for its objects."""

from bintest.frozen import Frozen

# All that initdb makes has a lower id.
FIRST_ID = 16384


class Source(Frozen):
    """The fields are SQL, in which `o` is a row of the catalog.

    A definition is put in lower case outside its quotes, so text of the user's has to be quoted. An object whose
    definition is NULL gets no line, but may have a comment or grants.
    """

    catalog: str
    kind: str
    name: str
    definition: str
    # With no schema and a relation, it is named after that.
    schema: str = "NULL"
    # What it is a part of.
    relation: str = "NULL"
    owner: str = "NULL"
    grants: str = "NULL"
    usual_grants: str = "NULL"
    # The relation from which it may be inherited unchanged.
    origin: str = "NULL"
    # As pg_description has them.
    address: tuple[str, str, str] = ("o.tableoid", "o.oid", "0")
    joins: str = ""
    where: str = "true"
    # Whether some of initdb's own are wanted too.
    has_old_ids: bool = False

    @property
    def is_wanted(self) -> str:
        return "true" if self.has_old_ids else f"{self.address[1]} >= {FIRST_ID}"

    @property
    def query(self) -> str:
        """$1 has the ids of what belongs to an extension or to another object."""
        catalog, own_id, column = self.address
        return f"""
            SELECT ({catalog})::oid, {own_id}, ({column})::int, ({self.kind})::text, ({self.name})::text,
              ({self.definition})::text, ({self.schema})::oid, ({self.relation})::oid, ({self.origin})::oid,
              {_unless_null(self.owner, "nullif(pg_get_userbyid({}), session_user)")}::text,
              {_unless_null(self.grants, "to_json({})")}::text, {_unless_null(self.usual_grants, "to_json({})")}::text
            FROM {self.catalog} o {self.joins}
            WHERE {self.is_wanted} AND {own_id} <> ALL ($1::oid[]) AND {self.where}"""


def _unless_null(value: str, template: str) -> str:
    return "NULL" if value == "NULL" else template.format(value)


def phrases(*parts: str, between: str = ", ") -> str:
    """Those that are not NULL."""
    return f"concat_ws('{between}', {', '.join(parts)})"


def words(*parts: str) -> str:
    return phrases(*parts, between=" ")


def when(condition: str, text: str) -> str:
    return f"CASE WHEN {condition} THEN {text} END"


def listing(item: str, rest: str, order: str = "1") -> str:
    """Joined by commas, or NULL if there are none."""
    return f"nullif(array_to_string(ARRAY(SELECT {item} FROM {rest} ORDER BY {order}), ', '), '')"


def options(label: str, array: str) -> str:
    """For an array of name=value. No password is shown."""
    item = r"regexp_replace(option, '^(\w*password)=.*', '\1=****', 'i')"
    shown = f"CASE WHEN option ~ '^[a-z0-9_.=]*$' AND option !~ 'password' THEN option ELSE quote_literal({item}) END"
    return when(f"{array} IS NOT NULL", f"'{label} (' || {listing(shown, f'unnest({array}) AS option')} || ')'")


def name_in(catalog: str, column: str, oid: str) -> str:
    return f"(SELECT quote_ident({column}) FROM {catalog} named WHERE named.oid = {oid})"


def collation(oid: str, unless: str) -> str:
    name = "(pg_identify_object('pg_collation'::regclass, {}, 0)).identity"
    return when(
        f"{oid} NOT IN (0, {unless})",
        rf"'collate ' || regexp_replace({name.format(oid)}, '^(pg_catalog|public)\.', '')",
    )


def function(label: str, oid: str) -> str:
    return f"'{label} ' || nullif({oid}::oid, 0)::regprocedure"


def operator(label: str, oid: str) -> str:
    return f"'{label} ' || nullif({oid}, 0)::regoperator"
