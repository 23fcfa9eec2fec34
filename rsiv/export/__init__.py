"""`rsiv export`: the folder that a journal's data editor asks for."""
