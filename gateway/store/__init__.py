"""PostgreSQL: connections, migrations, jobs, journal and events."""
