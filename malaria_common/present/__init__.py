"""Tables, claims, exercises, figures and reports. Nothing here solves."""
