inherit_env: [PATH]
stubs:
  # The one command of these specs: it runs a statement with the driver's own client.
  sql:
    script: |
      url=${2:-$DATABASE_URL}
      case $url in
        sqlite:*) exec sqlite3 "${url#sqlite:}" "$1" ;;
        postgres*) exec psql -Xq -d "$url" -c "$1" ;;
        mysql:*) exec mariadb "${url##*/}" -e "$1" ;;
        duckdb:*) exec duckdb "${url#duckdb:}" -c "$1" ;;
        *) echo "add this driver's client to databases/bintest.yaml" >&2; exit 1 ;;
      esac
