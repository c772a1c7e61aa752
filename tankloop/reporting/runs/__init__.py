"""Run and autotune folders, from reading them to their page. `page` lists its sections."""
