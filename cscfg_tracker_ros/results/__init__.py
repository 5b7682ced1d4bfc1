"""Result folders: writing them from frames, and reading them back."""
