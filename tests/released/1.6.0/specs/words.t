A cram file.

  $ echo a1; false
  a\d (re)
  [1]
