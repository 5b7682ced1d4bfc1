"""Who is who: which stretches of track are one vehicle."""
