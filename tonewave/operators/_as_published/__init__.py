"""The operators as their papers print them, with none of Tonewave's guards.

Each module has the name of its operator, and defines `create`.
"""
