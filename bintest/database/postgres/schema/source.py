"""The form in which every catalog is asked for its objects."""

from bintest.frozen import Frozen

# All that initdb makes has a lower id.
FIRST_ID = 16384
# The id of the schema public that initdb makes.
FIRST_PUBLIC = 2200
# A placeholder for the ids that a query is to leave out.
LEFT_OUT = "<left out>"


class CatalogSource(Frozen):
    """Says how to read one catalog. The fields are SQL, in which `o` is a row of the catalog.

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
    # As pg_description has them: the catalog, if it is not that one, the id, and a column's number.
    listed_in: str | None = None
    own_id: str = "o.oid"
    column: str = "0"
    joins: str = ""
    where: str = "true"
    # Whether some of initdb's own are wanted too.
    has_old_ids: bool = False
    # Whether one may depend on nothing, so that pg_depend does not tell of it.
    may_stand_alone: bool = False

    @property
    def home(self) -> str:
        return self.listed_in or self.catalog

    @property
    def is_wanted(self) -> str:
        return "true" if self.has_old_ids else f"{self.own_id} >= {FIRST_ID}"

    def query(self, left_out: str) -> str:
        """Return the query. `left_out` is an array of the ids that belong to an extension or to another object."""
        text = f"""
            SELECT '{self.home}'::regclass::oid, {self.own_id}, ({self.column})::int,
              ({self.kind})::text, ({self.name})::text, ({self.definition})::text,
              ({self.schema})::oid, ({self.relation})::oid, ({self.origin})::oid,
              {_unless_null(self.owner, "nullif(pg_get_userbyid({}), session_user)")}::text,
              {_unless_null(self.grants, "to_json({})")}::text, {_unless_null(self.usual_grants, "to_json({})")}::text
            FROM {self.catalog} o {self.joins}
            WHERE {self.is_wanted} AND {self.own_id} <> ALL ({LEFT_OUT}) AND {self.where}"""
        return text.replace(LEFT_OUT, f"'{left_out}'::oid[]")


def _unless_null(value: str, template: str) -> str:
    return "NULL" if value == "NULL" else template.format(value)
