"""The catalogue of warnings, with a file for each subject.

Each entry is a function that words one warning. Its name is the warning's code, which is public.
Other layers decide when a notice applies, and never read its text.
"""
