/** The local cluster's nodes, and the link of its outside client. */
import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { POD_PORTS } from '../../../operator/servers/builders/server-flags.ts';
import { markOf, readMarks } from '../cloud/forwarding.ts';
import { eventually, kubectl, localOnly, run, type Json } from './kubectl.ts';

const LINK_MBPS = 100;

export interface Machine {
  name: string;
  address: string;
  zone: string;
}

export async function listNodes(): Promise<Machine[]> {
  const { items } = JSON.parse(await kubectl('get', 'nodes', '-o', 'json'));
  assert.ok(items.length >= 3, 'this scenario needs three nodes');
  return items.map(({ metadata, status }: Json) => ({
    name: metadata.name,
    address: status.addresses.find(({ type }: Json) => type === 'InternalIP').address,
    zone: metadata.labels['topology.kubernetes.io/zone'],
  }));
}

const onMachines = (...args: (string | number)[]) => run(localOnly('SPEEDFLEET_TEST_CLUSTER_SCRIPT'), args.map(String));

/** Slows MMG and HTTP until the test ends. Their clients take all they can get, which would be the cluster's cores. */
export async function limitLink(t: TestContext, machine = 'client', megabits = LINK_MBPS): Promise<void> {
  t.after(() => onMachines('limit-link', machine));
  await onMachines('limit-link', machine, megabits, POD_PORTS.mmg, POD_PORTS.http);
}

async function filterPods(t: TestContext, node: string, rule: string): Promise<void> {
  t.after(() => onMachines('filter-pods', node));
  await onMachines('filter-pods', node, rule);
}

/** Until the test ends, MMG connections between this node's pods and any others are reset. */
export const refusePods = (t: TestContext, node: string): Promise<void> =>
  filterPods(t, node, `tcp dport ${POD_PORTS.mmg} reject with tcp reset`);

/** Until the test ends, packets between this node's pods and any others are dropped if they match, in nftables' words. */
export const dropPackets = (t: TestContext, node: string, match: string): Promise<void> =>
  filterPods(t, node, `${match} drop`);

/** Pulls a node's cable. When the test ends, it is put back and the node is waited for. */
export async function unplug(t: TestContext, node: string): Promise<void> {
  t.after(async () => {
    await onMachines('set-link', node, 'up');
    await eventually(async () => assert.equal(await kubectl('get', `node/${node}`, '-o=jsonpath={.spec.taints}'), ''));
  });
  await onMachines('set-link', node, 'down');
}

/** Waits until the stand-in balancer sends new connections to the nodes of these pods, and to no other. */
export function untilBalancedOver(address: string, pods: Json[]): Promise<void> {
  localOnly('SPEEDFLEET_TEST_CLUSTER_SCRIPT');
  const expected = new Set(pods.map(({ status }) => markOf(status.hostIP)));
  return eventually(async () => assert.deepEqual(new Set(await readMarks(address)), expected));
}
