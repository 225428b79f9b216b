scripts: ["*.sh", "*.py"]
