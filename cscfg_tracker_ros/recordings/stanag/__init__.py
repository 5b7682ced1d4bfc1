"""STANAG 4607, the format that GMTI radars deliver."""
