plugins: [checked_fixtures.py]
