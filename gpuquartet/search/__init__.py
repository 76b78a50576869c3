"""Finding a good tree. Nothing that is claimed rests on this folder."""
