/** Earlier releases of Node 24 call `node:sqlite` experimental, which a user can do nothing about. */
export function muteSqliteWarning(): void {
  const printers = process.listeners('warning');
  process.removeAllListeners('warning').on('warning', (warning) => {
    if (warning.name === 'ExperimentalWarning' && warning.message.includes('SQLite')) return;
    for (const print of printers) print(warning);
  });
}
