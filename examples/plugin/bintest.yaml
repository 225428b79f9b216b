plugins: [inbox.py]
