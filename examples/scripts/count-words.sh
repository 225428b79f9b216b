# tags: [text]
sort | uniq -c | awk '{ print $2, $1 }'
