"""How a URL of MySQL's starts, and the names of its client programs."""

SCHEME = r"(?:mysql2?|mariadb)(?:\+\w+)?://"
CLIENT = r"(?<![\w.-])(?:mycli|(?:mysql|mariadb)(?:-?(?:dump|admin|import|show|check))?)(?![\w.:/+-])"
