# tags: quick
echo "in $PWD"
