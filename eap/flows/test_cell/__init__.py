"""A handler and a tester in lockstep. docs/test-cell.md has the rules that these files keep."""
