"""Users' files: experiments, boards and parts; recordings; the tables that hold those."""
