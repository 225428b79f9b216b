scripts: ["*.sh"]
timeout: 30
