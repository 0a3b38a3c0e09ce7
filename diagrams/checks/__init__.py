"""The theorems, as checks that users run."""
