import { exitCodeOf, runScript } from '../../scripts/testing/command.ts';
import { checkRoot } from './host.ts';
import { asClient, down, prepare, up } from './local.ts';

const USAGE = `Usage: npm run cluster -- up [--nodes N] | exec CMD… | down | prepare

  up       start a local Kubernetes with the image loaded and the chart installed, or refresh both;
           --nodes gives it 1 to 9 nodes in place of one, in two zones
  exec     run CMD as a client outside the cluster, with kubectl, helm and speedfleet on its PATH
  down     remove the cluster
  prepare  fetch the tools and build the image ahead of time, and start nothing

The tools and image layers are kept in SPEEDFLEET_TOOLS_DIR (default: ~/.cache/speedfleet).`;

await runScript(async () => {
  const [action, file, ...args] = process.argv.slice(2);
  if (action === 'exec' && file !== undefined) {
    checkRoot();
    // npm runs scripts in the package's root, and keeps the caller's folder in INIT_CWD.
    const cwd = process.env.npm_lifecycle_event === 'cluster' ? process.env.INIT_CWD : undefined;
    return exitCodeOf({ ...asClient(file, args), cwd });
  }
  const nodes = /^--nodes[ =]([1-9])$/.exec([file, ...args].join(' '))?.[1];
  if (action === 'up' && (file === undefined || nodes)) {
    await up(nodes ? Number(nodes) : undefined);
    console.error('The cluster is up. Try: npm run cluster -- exec kubectl get pods -A');
    return 0;
  }
  if ((action === 'down' || action === 'prepare') && file === undefined) {
    await (action === 'down' ? down() : prepare());
    return 0;
  }
  console.error(USAGE);
  return 2;
});
