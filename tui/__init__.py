"""What a person touches: the terminal application and the command line. Only it may import Textual."""
