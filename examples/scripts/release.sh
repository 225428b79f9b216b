# env: {VERSION: 1.4.0}
# stubs:
#   git: {exit: 1, stderr: "tag already exists\n"}
# expect:
#   exit: 3
#   stdout: "tagging v1.4.0\n"
#   stderr: "tag already exists\n"
#   calls: {git: [[tag, v1.4.0]]}
echo "tagging v$VERSION"
git tag "v$VERSION" || exit 3
