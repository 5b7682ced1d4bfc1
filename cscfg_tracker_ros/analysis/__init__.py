"""What an analyst does with result folders: questions, new rules, corrections and exports."""
