"""The order path: the checks, and the bounds that they work out beforehand for each series and account.

It may use every other package of the rules, and none of them uses it.
"""
