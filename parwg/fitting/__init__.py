"""Private: fitting a hyperelastic law to the curves of tests, and finding where it is stable."""
