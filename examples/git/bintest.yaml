require: [{cmd: git --version}]
env: {GIT_CONFIG_NOSYSTEM: 1}

# Built once. Each spec in this folder starts from its own copy, HOME included.
template:
  - run: git config --global user.name Example
  - run: git config --global user.email example@example.com
  - run: git init -q -b main
  - write_file: {path: notes.txt, contents: "one\n"}
