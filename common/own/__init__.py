"""The classes that a researcher subclasses, each with the code that calls and checks it."""
