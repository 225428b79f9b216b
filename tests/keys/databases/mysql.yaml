version: 1
description: What only MySQL has, or words in its own way.
databases:
  default: {driver: mysql}
setup:
  - sql:
      statements:
        - SET sql_mode = ''
        - >
          CREATE TABLE things (
            id integer PRIMARY KEY, huge bigint unsigned, exact decimal(65, 30), padded int(6) zerofill, flag boolean,
            bits bit(12), born year, never date, at_no_time datetime(3), at timestamp(6) NULL, span time, debt time(2),
            size enum('small', 'large'), tags set('a', 'b', 'c'), word varchar(9) COLLATE utf8mb4_unicode_ci,
            doc json, json_word json, data blob)
        - >
          INSERT INTO things VALUES (
            1, 18446744073709551615, 12345678901234567890123456789012345.5, 42, true,
            b'101', 1999, '0000-00-00', '0000-00-00', '2024-02-29 12:00:00.25', '838:59:59', '-01:30:00',
            'small', 'c,a', 'Straße', '{"a": null, "b": [1, true]}', '"abc"', x'00ff')
tests:
  - name: the code of an error
    expect:
      sql:
        - query: INSERT INTO things (id) VALUES (NULL)
          error: {contains: '23000: Column'}
  - name: the code of an error, and a near miss
    xfail: no key is there twice
    expect:
      sql:
        - query: INSERT INTO things (id) VALUES (NULL)
          error: {contains: '23000: Duplicate'}

  - name: the number of an error
    expect:
      sql:
        - query: SELECT * FROM nope
          error: "42S02: Table 'nope' doesn't exist (error 1146)"
  - name: the number of an error, and a near miss
    xfail: that is for a column
    expect:
      sql:
        - query: SELECT * FROM nope
          error: {contains: (error 1054)}

  - name: an unsigned integer
    expect:
      sql:
        - query: SELECT huge FROM things
          rows: [{huge: 18446744073709551615}]
  - name: an unsigned integer, and a near miss
    xfail: the last digit differs
    expect:
      sql:
        - query: SELECT huge FROM things
          rows: [{huge: 18446744073709551614}]

  - name: a long decimal
    expect:
      sql:
        - query: SELECT exact FROM things
          rows: [{exact: 12345678901234567890123456789012345.5}]
  - name: a long decimal, and a near miss
    xfail: nothing is rounded
    expect:
      sql:
        - query: SELECT exact FROM things
          rows: [{exact: 12345678901234567890123456789012345.50000000000000000001}]

  - name: a padded number
    expect:
      sql:
        - query: SELECT padded FROM things
          rows: [{padded: 42}]
  - name: a padded number, and a near miss
    xfail: the padding is in front
    expect:
      sql:
        - query: SELECT padded FROM things
          rows: [{padded: 420}]

  - name: a boolean
    expect:
      sql:
        - query: SELECT flag FROM things
          rows: [{flag: true}]
  - name: a boolean, and a near miss
    xfail: the value is 1
    expect:
      sql:
        - query: SELECT flag FROM things
          rows: [{flag: false}]

  - name: bits
    expect:
      sql:
        - query: SELECT bits FROM things
          rows: [{bits: 5}]
  - name: bits, and a near miss
    xfail: they are a number
    expect:
      sql:
        - query: SELECT bits FROM things
          rows: [{bits: 101}]

  - name: a year
    expect:
      sql:
        - query: SELECT born FROM things
          rows: [{born: 1999}]
  - name: a year, and a near miss
    xfail: it has four digits
    expect:
      sql:
        - query: SELECT born FROM things
          rows: [{born: 99}]

  - name: a zero date
    expect:
      sql:
        - query: SELECT never FROM things
          rows: [{never: 0000-00-00}]
  - name: a zero date, and a near miss
    xfail: a zero date is not NULL
    expect:
      sql:
        - query: SELECT never FROM things
          rows: [{never: null}]

  - name: a zero timestamp
    expect:
      sql:
        - query: SELECT at_no_time FROM things
          rows: [{at_no_time: 0000-00-00 00:00:00}]
  - name: a zero timestamp, and a near miss
    xfail: that day exists
    expect:
      sql:
        - query: SELECT at_no_time FROM things
          rows: [{at_no_time: 0001-01-01 00:00:00}]

  - name: a fraction of a second
    expect:
      sql:
        - query: SELECT at FROM things
          rows: [{at: 2024-02-29T13:00:00.25+01:00}]
  - name: a fraction of a second, and a near miss
    xfail: nothing is cut
    expect:
      sql:
        - query: SELECT at FROM things
          rows: [{at: 2024-02-29 12:00:00}]

  - name: a time past a day
    expect:
      sql:
        - query: SELECT span FROM things
          rows: [{span: "838:59:59"}]
  - name: a time past a day, and a near miss
    xfail: it does not wrap round
    expect:
      sql:
        - query: SELECT span FROM things
          rows: [{span: "22:59:59"}]

  - name: a negative time
    expect:
      sql:
        - query: SELECT debt FROM things
          rows: [{debt: "-1:30"}]
  - name: a negative time, and a near miss
    xfail: it has a sign
    expect:
      sql:
        - query: SELECT debt FROM things
          rows: [{debt: "1:30"}]

  - name: a member of an enum
    expect:
      sql:
        - query: SELECT size FROM things
          rows: [{size: small}]
  - name: a member of an enum, and a near miss
    xfail: it goes by its name
    expect:
      sql:
        - query: SELECT size FROM things
          rows: [{size: 1}]

  - name: a set
    expect:
      sql:
        - query: SELECT tags FROM things
          rows: [{tags: "a,c"}]
  - name: a set, and a near miss
    xfail: it has two members
    expect:
      sql:
        - query: SELECT tags FROM things
          rows: [{tags: a}]

  - name: text that the collation would let pass
    expect:
      sql:
        - query: SELECT word FROM things
          rows: [{word: Straße}]
  - name: text that the collation would let pass, and a near miss
    xfail: bintest compares the very text
    expect:
      sql:
        - query: SELECT word FROM things
          rows: [{word: "STRASSE "}]

  - name: JSON
    expect:
      sql:
        - query: SELECT doc FROM things
          rows: [{doc: {b: [1.0, true], a: null}}]
  - name: JSON, and a near miss
    xfail: true is not 1
    expect:
      sql:
        - query: SELECT doc FROM things
          rows: [{doc: {b: [1, 1], a: null}}]

  - name: JSON as text
    expect:
      sql:
        - query: SELECT doc FROM things
          rows: [{doc: '{"b":[1,true],"a":null}'}]
  - name: JSON as text, and a near miss
    xfail: a null counts
    expect:
      sql:
        - query: SELECT doc FROM things
          rows: [{doc: '{"b":[1,true]}'}]

  - name: a JSON string
    expect:
      sql:
        - query: SELECT json_word FROM things
          rows: [{json_word: abc}]
  - name: a JSON string, and a near miss
    xfail: the case differs
    expect:
      sql:
        - query: SELECT json_word FROM things
          rows: [{json_word: ABC}]

  - name: bytes
    expect:
      sql:
        - query: SELECT data FROM things
          rows: [{data: '\x00ff'}]
  - name: bytes, and a near miss
    xfail: the last byte differs
    expect:
      sql:
        - query: SELECT data FROM things
          rows: [{data: '\x00fe'}]

  - name: a fraction that the server fills up with a zero
    expect:
      sql:
        - query: SELECT CAST('1999-12-31 23:59:59.12345' AS datetime(6)) AS at
          rows: [{at: "1999-12-31 23:59:59.12345"}]
  - name: a fraction with one more digit
    xfail: a microsecond counts
    expect:
      sql:
        - query: SELECT CAST('1999-12-31 23:59:59.12345' AS datetime(6)) AS at
          rows: [{at: "1999-12-31 23:59:59.123451"}]
