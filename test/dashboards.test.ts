import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DASHBOARDS, queriesOf, readDashboard } from './support/dashboards.ts';

for (const name of DASHBOARDS) {
  const { dashboard, panels, variables } = readDashboard(name);

  test(`the ${name} dashboard keeps its uid and takes a data source and its subject`, () => {
    assert.equal(dashboard.uid, `speedfleet-${name}`);
    assert.deepEqual(
      variables.map((variable) => variable.name),
      [
        'datasource',
        ...(name === 'line' ? ['instance', 'target'] : ['namespace', name === 'runs' ? 'schedule' : 'server']),
      ],
    );
  });

  test(`every panel of the ${name} dashboard has a unit, a description and a query of the chosen data source`, () => {
    assert.notEqual(panels.length, 0);
    for (const panel of panels) {
      assert.ok(panel.fieldConfig?.defaults.unit, `${panel.title} has no unit`);
      assert.ok(panel.description, `${panel.title} has no description`);
      assert.notEqual(queriesOf(panel).length, 0, `${panel.title} has no query`);
      assert.equal(panel.datasource?.uid, '${datasource}');
    }
  });

  test(`the panels of the ${name} dashboard have their own ids and fill the grid without overlap`, () => {
    const all = dashboard.panels!;
    assert.equal(new Set(all.map(({ id }) => id)).size, all.length);
    const taken = new Set<number>();
    for (const { title, gridPos } of all) {
      const { x, y, w, h } = gridPos!;
      assert.ok(Number.isInteger(w) && x + w <= 24, `${title} is off the grid`);
      for (let row = y; row < y + h; row++) {
        for (let cell = row * 24 + x; cell < row * 24 + x + w; cell++) {
          assert.ok(!taken.has(cell), `${title} overlaps another panel`);
          taken.add(cell);
        }
      }
    }
    assert.equal(taken.size, Math.max(...taken) + 1, 'the grid has a gap');
  });
}

test('a row of the fleet’s table links to that server’s dashboard', () => {
  const table = readDashboard('fleet').panels.find(({ type }) => type === 'table')!;
  const { properties } = table.fieldConfig!.overrides.find(({ matcher }) => matcher.options === 'server')!;
  const url = new URL((properties[0]!.value as { url: string }[])[0]!.url, 'http://localhost');
  assert.equal(url.pathname, `/d/${readDashboard('server').dashboard.uid}`);
  assert.equal(url.searchParams.get('var-namespace'), '${__data.fields.namespace}');
  assert.equal(url.searchParams.get('var-server'), '${__data.fields.server}');
});
