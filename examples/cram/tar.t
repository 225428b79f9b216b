This is a plain cram file, and cram itself can run it too. Only the indented lines count.

Pack a folder:

  $ mkdir notes
  $ printf 'buy milk' > notes/today.txt
  $ tar -cf notes.tar notes
  $ tar -tvf notes.tar notes/today.txt
  -rw-.* 8 .* notes/today\.txt (re)

One shell runs the whole file, so a function and the working folder carry on:

  $ unpack() {
  >   mkdir "$1" && tar -xf notes.tar -C "$1" && cd "$1"
  > }
  $ unpack copy
  $ pwd
  */tar.t/copy (glob)
  $ cat notes/today.txt
  buy milk (no-eol)

A line in brackets is an exit code:

  $ grep -c bread notes/today.txt
  0
  [1]
