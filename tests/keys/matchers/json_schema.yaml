version: 1
description: JSON against a JSON Schema.
x-order: &order
  type: object
  required: [id, prices]
  additionalProperties: false
  properties:
    id: {type: integer}
    prices: {type: array, items: {multipleOf: 0.01}}
tests:
  - name: an inline schema
    run: echo '{"id":1,"prices":[0.07,19.99]}'
    expect: {stdout: {json_schema: *order}}
  - name: a price with three decimals
    xfail: it is no multiple of a cent
    run: echo '{"id":1,"prices":[0.07,19.991]}'
    expect: {stdout: {json_schema: *order}}
  - name: a key with another name
    xfail: one is missing, and one is not allowed
    run: echo '{"ID":1,"prices":[0.07,19.99]}'
    expect: {stdout: {json_schema: *order}}

  - name: a schema in a file
    run: echo '{"born":"2024-02-29"}'
    expect: {stdout: {json_schema: {path: ../fixtures/person.schema.json}}}
  - name: a day that never was
    xfail: formats are asserted
    run: echo '{"born":"2023-02-29"}'
    expect: {stdout: {json_schema: {path: ../fixtures/person.schema.json}}}
  - name: another file
    xfail: that one wants a list
    run: echo '{"born":"2024-02-29"}'
    expect: {stdout: {json_schema: {path: ../fixtures/list.schema.yaml}}}
