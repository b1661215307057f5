"""Documents, in three rooms: `plan` chooses the analyses, `prose` writes of their results, and
`render` lays that out in a format. `automatic` is the verb, and `document` its result.
"""
