"""Users' files: lines of text in, atomic writes out, locks, and the identity of a resumable job."""
