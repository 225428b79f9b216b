version: 1
description: The keys of a matcher that read JSON.
tests:
  - name: json, with keys in any order
    run: echo '{"ok":true,"id":1,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with the same number in other digits
    run: echo '{"ok":true,"id":1.0,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with another number
    xfail: 2 is not 1
    run: echo '{"ok":true,"id":2,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with a number as text
    xfail: "\"1\" is not 1"
    run: echo '{"ok":true,"id":"1","note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with false
    xfail: false is not true
    run: echo '{"ok":false,"id":1,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with 1 for true
    xfail: 1 is not true
    run: echo '{"ok":1,"id":1,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with true as text
    xfail: "\"true\" is not true"
    run: echo '{"ok":"true","id":1,"note":null}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with false for null
    xfail: false is not null
    run: echo '{"ok":true,"id":1,"note":false}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json with an extra key
    xfail: the key more is not listed
    run: echo '{"ok":true,"id":1,"note":null,"more":0}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json without a key
    xfail: a missing key is not null
    run: echo '{"ok":true,"id":1}'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}
  - name: json that is cut short
    xfail: the brace is missing
    run: echo '{"ok":true,"id":1,"note":null'
    expect:
      stdout: {json: {id: 1, ok: true, note: null}}

  - name: json with quoted text
    run: echo '["1"]'
    expect:
      stdout: {json: ["1"]}
  - name: json with a number for text
    xfail: 1 is not "1"
    run: echo '[1]'
    expect:
      stdout: {json: ["1"]}

  - name: json with a large number
    run: echo 9007199254740993
    expect:
      stdout: {json: 9007199254740993}
  - name: json with the nearest float
    xfail: numbers are never rounded
    run: echo 9007199254740992
    expect:
      stdout: {json: 9007199254740993}

  - name: json with nesting
    run: echo '{"a":[1,{"b":2}]}'
    expect:
      stdout: {json: {a: [1, {b: 2}]}}
  - name: json with items in another order
    xfail: the order of a list counts
    run: echo '{"a":[{"b":2},1]}'
    expect:
      stdout: {json: {a: [1, {b: 2}]}}
  - name: json with an extra item
    xfail: the list has three
    run: echo '{"a":[1,{"b":2},3]}'
    expect:
      stdout: {json: {a: [1, {b: 2}]}}
  - name: json without an item
    xfail: the list has one
    run: echo '{"a":[1]}'
    expect:
      stdout: {json: {a: [1, {b: 2}]}}
  - name: json with an extra key deep down
    xfail: c is not listed
    run: echo '{"a":[1,{"b":2,"c":3}]}'
    expect:
      stdout: {json: {a: [1, {b: 2}]}}

  - name: json with an empty list
    run: echo '[]'
    expect:
      stdout: {json: []}
  - name: json with an empty object
    xfail: an object is no list
    run: echo '{}'
    expect:
      stdout: {json: []}

  - name: json_contains allows more keys and items
    run: echo '{"id":1,"user":{"name":"Ann","age":30},"tags":["c","b","a"]}'
    expect:
      stdout: {json_contains: {user: {name: Ann}, tags: [a, b]}}
  - name: json_contains with a longer text
    xfail: text is compared whole
    run: echo '{"id":1,"user":{"name":"Anna","age":30},"tags":["c","b","a"]}'
    expect:
      stdout: {json_contains: {user: {name: Ann}, tags: [a, b]}}
  - name: json_contains without a key
    xfail: name is missing
    run: echo '{"id":1,"user":{"age":30},"tags":["c","b","a"]}'
    expect:
      stdout: {json_contains: {user: {name: Ann}, tags: [a, b]}}
  - name: json_contains without an item
    xfail: b is missing
    run: echo '{"id":1,"user":{"name":"Ann","age":30},"tags":["c","a"]}'
    expect:
      stdout: {json_contains: {user: {name: Ann}, tags: [a, b]}}

  - name: json_contains needs an item for each
    run: echo '[1,2,1]'
    expect:
      stdout: {json_contains: [1, 1]}
  - name: json_contains with one item for two
    xfail: there is a single 1
    run: echo '[1,2]'
    expect:
      stdout: {json_contains: [1, 1]}

  - name: json_contains finds the pairing that works
    run: echo '[{"a":1,"b":2},{"a":1}]'
    expect:
      stdout: {json_contains: [{a: 1}, {a: 1, b: 2}]}
  - name: json_contains with no such pairing
    xfail: both need the first item
    run: echo '[{"a":1,"b":2},{"a":2}]'
    expect:
      stdout: {json_contains: [{a: 1}, {a: 1, b: 2}]}

  - name: json_path
    run: echo '{"id":1,"user":{"name":"Ann"}}'
    expect:
      stdout: {json_path: {$.id: 1, $.user: {name: Ann}}}
  - name: json_path with another value
    xfail: 2 is not 1
    run: echo '{"id":2,"user":{"name":"Ann"}}'
    expect:
      stdout: {json_path: {$.id: 1, $.user: {name: Ann}}}
  - name: json_path with a list of the value
    xfail: one value is no list
    run: echo '{"id":1,"user":{"name":"Ann"}}'
    expect:
      stdout: {json_path: {$.id: [1], $.user: {name: Ann}}}
  - name: json_path with an extra key
    xfail: the selected value is compared whole
    run: echo '{"id":1,"user":{"name":"Ann","age":30}}'
    expect:
      stdout: {json_path: {$.id: 1, $.user: {name: Ann}}}

  - name: json_path selects null
    run: echo '{"note":null}'
    expect:
      stdout: {json_path: {$.note: null}}
  - name: json_path selects nothing
    xfail: nothing is not null
    run: echo '{}'
    expect:
      stdout: {json_path: {$.note: null}}

  - name: json_path selects several
    run: echo '[{"id":1},{"id":2}]'
    expect:
      stdout: {json_path: {"$[*].id": [1, 2]}}
  - name: json_path selects one fewer
    xfail: there is one id
    run: echo '[{"id":1}]'
    expect:
      stdout: {json_path: {"$[*].id": [1, 2]}}
  - name: json_path selects in another order
    xfail: the order counts
    run: echo '[{"id":2},{"id":1}]'
    expect:
      stdout: {json_path: {"$[*].id": [1, 2]}}

  - name: json_path with a filter that selects one
    run: echo '[{"id":1},{"id":2}]'
    expect:
      stdout: {json_path: {"$[?@.id > 1].id": 2}}
  - name: json_path with that one in a list
    run: echo '[{"id":1},{"id":2}]'
    expect:
      stdout: {json_path: {"$[?@.id > 1].id": [2]}}
  - name: json_path with a filter that selects two
    xfail: both ids pass the filter
    run: echo '[{"id":2},{"id":2}]'
    expect:
      stdout: {json_path: {"$[?@.id > 1].id": 2}}
