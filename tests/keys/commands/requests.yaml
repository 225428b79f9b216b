version: 1
description: The requests that a service with routes got during one step.
services:
  api:
    routes: [{path: /items/*}]
tests:
  - name: a count
    run: sh -c 'curl -s $API_URL/items/1 $API_URL/items/2'
    expect: {requests: {api: 2}}
  - name: another count
    xfail: there were two
    run: sh -c 'curl -s $API_URL/items/1 $API_URL/items/2'
    expect: {requests: {api: 1}}

  - name: none
    run: "true"
    expect: {requests: {api: []}}
  - name: one where none is expected
    xfail: the list is empty
    run: sh -c 'curl -s $API_URL/items/1'
    expect: {requests: {api: []}}

  - name: a list
    run: sh -c 'curl -s $API_URL/items/1 $API_URL/items/2'
    expect: {requests: {api: [{path: /items/1}, {path: /items/2}]}}
  - name: another order
    xfail: the order counts
    run: sh -c 'curl -s $API_URL/items/2 $API_URL/items/1'
    expect: {requests: {api: [{path: /items/1}, {path: /items/2}]}}
  - name: one too many
    xfail: the list is complete
    run: sh -c 'curl -s $API_URL/items/1 $API_URL/items/3 $API_URL/items/2'
    expect: {requests: {api: [{path: /items/1}, {path: /items/2}]}}
  - name: one missing
    xfail: the first never came
    run: sh -c 'curl -s $API_URL/items/2'
    expect: {requests: {api: [{path: /items/1}, {path: /items/2}]}}

  - name: a method
    run: sh -c 'curl -s -X PUT $API_URL/items/1'
    expect: {requests: {api: [{method: put}]}}
  - name: another method
    xfail: it was PUT
    run: sh -c 'curl -s -X PUT $API_URL/items/1'
    expect: {requests: {api: [{method: POST}]}}

  - name: a part of the query
    run: sh -c 'curl -s "$API_URL/items/1?q=a+b%21&size=9"'
    expect: {requests: {api: [{query: {q: a b!}}]}}
  - name: another value in the query
    xfail: the value is compared whole
    run: sh -c 'curl -s "$API_URL/items/1?q=a+b%21&size=9"'
    expect: {requests: {api: [{query: {q: a b}}]}}

  - name: a repeated key
    run: sh -c 'curl -s "$API_URL/items/1?tag=a&tag=b"'
    expect: {requests: {api: [{query: {tag: [a, b]}}]}}
  - name: a repeated key with one more value
    xfail: a list has all the values
    run: sh -c 'curl -s "$API_URL/items/1?tag=a&tag=b"'
    expect: {requests: {api: [{query: {tag: [a]}}]}}

  - name: a header
    run: sh -c 'curl -s -H x-trace:7 $API_URL/items/1'
    expect: {requests: {api: [{headers: {X-Trace: 7}}]}}
  - name: another value of a header
    xfail: it was 7
    run: sh -c 'curl -s -H x-trace:7 $API_URL/items/1'
    expect: {requests: {api: [{headers: {X-Trace: 8}}]}}

  - name: a header that is absent
    run: sh -c 'curl -s $API_URL/items/1'
    expect: {requests: {api: [{headers: {X-Trace: []}}]}}
  - name: a header that should be absent
    xfail: it was sent
    run: sh -c 'curl -s -H x-trace:7 $API_URL/items/1'
    expect: {requests: {api: [{headers: {X-Trace: []}}]}}

  - name: a body
    run: sh -c 'curl -s -d n=1 $API_URL/items/1'
    expect: {requests: {api: [{body: n=1}]}}
  - name: another body
    xfail: it was n=1
    run: sh -c 'curl -s -d n=1 $API_URL/items/1'
    expect: {requests: {api: [{body: n=2}]}}

  - name: a request that a route matches
    run: sh -c 'curl -s $API_URL/items/1'
  - name: a request that no route matches
    xfail: it fails the step with no assertion
    run: sh -c 'curl -s $API_URL/item/1'
