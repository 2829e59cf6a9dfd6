/** The Compose file of examples/one-machine on a real Docker. The two images that it would pull are stand-ins. */
import assert from 'node:assert/strict';
import { cpSync, existsSync, realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { after, before, test } from 'node:test';
import { parse } from 'yaml';
import { fetchTools, toolsDirectory } from '../../cluster/target.ts';
import { CHECKOUT, makeWorkspace, run } from '../../package/workspace.ts';
import { waitFor } from '../../support/wait.ts';
import {
  assertRemembersQuota,
  assertSeesClient,
  assertServesEveryProtocol,
  assertTestSurvives,
  HTTP_URL,
  longestDrainSeconds,
  shareResult,
} from './support/clients.ts';
import {
  bootMachine,
  instructionsOf,
  parseLog,
  POLL_MS,
  publicPorts,
  readExample,
  SLOW_MS,
  type Machine,
} from './support/machine.ts';

const FOLDER = '/srv/speedfleet/examples/one-machine';

let machine: Machine;
after(() => machine?.stop());
const work = makeWorkspace();

const inFolder = (script: string): string => `cd ${FOLDER}\n${script}`;
const compose = (args: string) => machine.run(inFolder(`docker compose ${args}`));
const readLog = async () => parseLog(await compose('logs --no-log-prefix server'));

async function findAtDesk(reference: string): Promise<string[]> {
  const { results } = JSON.parse(await machine.run(`curl -sSf localhost:8090/api/results?reference=${reference}`));
  return results.map(({ id }: { id: string }) => id);
}

function findProgram(name: string): string {
  const folders = [...process.env.PATH!.split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  assert.ok(path, `These tests need ${name}: install Debian's docker.io, or run .ci/run install`);
  return realpathSync(path);
}

/** Puts what the machine cannot fetch into `work`, and gives npm's registry. */
async function fetchForMachine(): Promise<string> {
  for (const name of ['docker', 'dockerd', 'docker-proxy']) cpSync(findProgram(name), join(work, 'bin', name));
  await fetchTools('full');
  cpSync(realpathSync(join(toolsDirectory(), 'bin/docker-compose')), join(work, 'docker-compose'));
  cpSync(join(findProgram('npm'), '../..'), join(work, 'npm'), { recursive: true });
  const place = { cwd: join(work, 'packages'), node: process.execPath };
  for (const name of ['package.json', 'package-lock.json']) cpSync(join(CHECKOUT, name), join(place.cwd, name));
  await run(place, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--cache', join(work, 'npm-cache'));
  return (await run(place, 'npm', 'config', 'get', 'registry')).trim();
}

before(async () => {
  const registry = await fetchForMachine();
  machine = await bootMachine(work);
  const { image } = parse(readExample('compose.yaml')).services.database;
  await machine.run(`cp /mnt/work/bin/* /usr/local/bin/
    install -D /mnt/work/docker-compose /usr/local/lib/docker/cli-plugins/docker-compose
    systemd-run --unit engine --service-type notify -p Delegate=yes -p KillMode=process \\
      dockerd --exec-opt native.cgroupdriver=cgroupfs ||
      { journalctl --unit engine && false; }
    /mnt/source/test/full/package/support/stand-ins.sh ${image} ${registry}
    mkdir -p /srv/speedfleet
    tar -cC /mnt/source --exclude node_modules --exclude .git --exclude .env . | tar -xC /srv/speedfleet`);
});

test('it does not start without a password', async () => {
  const { code, stderr } = await machine.attempt(inFolder('docker compose up --detach'));
  assert.notEqual(code, 0);
  assert.match(stderr, /DATABASE_PASSWORD is missing a value: put it in .env/);
});

test('the commands at its top build the image, and start three healthy services', async () => {
  await machine.run(inFolder(instructionsOf('compose.yaml').join('\n')));
  const states = (await compose("ps --format '{{.Service}} {{.Health}}'")).split('\n');
  assert.deepEqual(states.sort(), ['database healthy', 'desk healthy', 'server healthy']);
});

test('the ports of tests are open, and neither the desk, the database nor an admin port', async () => {
  assert.deepEqual(await publicPorts(machine), ['tcp 49986', 'tcp 5201', 'tcp 8080', 'udp 8620']);
  assert.equal(await compose('exec -T database ls /sys/class/net'), 'lo');
});

test('the health checks count against no quota', async () => {
  await compose('restart server');
  assert.doesNotMatch(await compose('exec -T server cat /var/lib/speedfleet/quotas'), /127\.0\.0\.1/);
  await compose('up --wait');
});

test('it serves every protocol, and warns of nothing', async () => {
  await assertServesEveryProtocol(machine);
  assert.deepEqual(
    (await readLog()).filter(({ level }) => level >= 40),
    [],
  );
});

test("it sees a client's own address, over IPv6 too", () => assertSeesClient(machine, HTTP_URL));

test('a result reaches the desk and a backup, and outlives the containers', async () => {
  const id = await shareResult(machine, 'TICKET-7');
  assert.deepEqual(await findAtDesk('TICKET-7'), [id]);
  assert.match(await compose('exec -T database pg_dump speedfleet'), /TICKET-7/);
  assert.match(await compose('exec -T server node dist/cli/main.js results list'), /TICKET-7/);
  await compose('down');
  await compose('up --wait');
  assert.deepEqual(await findAtDesk('TICKET-7'), [id]);
});

test('the server cannot use the database as its superuser, or with a wrong password', async () => {
  const listWith = (variable: string) =>
    machine.attempt(inFolder(`docker compose exec -T -e ${variable} server node dist/cli/main.js results list`));
  const asSuperuser = await listWith('SPEEDFLEET_RESULTS_DATABASE=postgres://postgres@/postgres?host=/run/postgresql');
  assert.match(asSuperuser.stderr, /Peer authentication failed/);
  assert.match((await listWith('PGPASSWORD=wrong')).stderr, /password authentication failed/);
});

test('a running test finishes and is stored when all is stopped, which waits longer than the drain', async () => {
  const restart = inFolder('docker compose stop && docker compose up --wait');
  await assertTestSurvives(machine, readLog, restart, `${HTTP_URL} --share --reference TICKET-8`);
  assert.equal((await findAtDesk('TICKET-8')).length, 1);
  const seconds = await machine.run("docker inspect --format '{{.Config.StopTimeout}}' speedfleet-server-1");
  assert.ok(Number(seconds) > (await longestDrainSeconds(readLog)));
});

test('all comes back by itself after a restart of Docker', async () => {
  await machine.run('systemctl restart engine');
  const isHealthy = async () => (await compose("ps --format '{{.Health}}'")) === 'healthy\nhealthy\nhealthy';
  await waitFor('three healthy services', isHealthy, SLOW_MS, POLL_MS);
  assert.deepEqual([await shareResult(machine, 'TICKET-9')], await findAtDesk('TICKET-9'));
});

test('the quotas outlive the container', () =>
  assertRemembersQuota(machine, async () => {
    await machine.run(inFolder('echo client_daily_tests=1 >>config.txt'));
    await compose('up --wait --force-recreate --no-deps server');
  }));
