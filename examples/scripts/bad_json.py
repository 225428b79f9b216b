# error: true
import json
import os
import sys

with open(os.environ["INPUT"]) as file:
    try:
        json.load(file)
    except json.JSONDecodeError as error:
        sys.exit(f"not JSON, from line {error.lineno}")
