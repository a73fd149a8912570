// The Graph Client's auto-pagination. measure.rs describes the protocol.
import { createHash } from 'node:crypto';
import { createInterface } from 'node:readline';
import AutoPagination from '@graphprotocol/client-auto-pagination';
import { schemaFromExecutor, wrapSchema } from '@graphql-tools/wrap';
import { execute, parse, print } from 'graphql';

const [work, url] = process.argv.slice(2);
const fields = '{ id timestamp blockNumber amount0 amountUSD sqrtPriceX96 gasPrice type }';
// This client sends enough requests for `first` rows, so `first` is set to the real row count.
const queries = /** @type {Record<string, string>} */ ({
  'by-id': `{ swaps(first: 100000) ${fields} }`,
  'by-timestamp': `{ swaps(first: 100000, orderBy: timestamp, orderDirection: desc) ${fields} }`,
  nested: `{ pools(first: 1200) { id swaps(first: 12000) ${fields} } }`,
});

/** @type {import('@graphql-tools/utils').AsyncExecutor} */
const executor = async ({ document, variables }) => {
  const body = JSON.stringify({ query: print(document), variables });
  const reply = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  return reply.json();
};

const source = { schema: await schemaFromExecutor(executor), executor };
const transform = new AutoPagination();
const config = { ...source, transforms: [transform] };
// GraphQL Mesh hands the transform the wrapped schema, whose resolvers it replaces.
const schema = transform.transformSchema(wrapSchema(config), config);

const input = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
console.log('ready');
await input.next();
const start = performance.now();
const { data, errors } = await execute({ schema, document: parse(queries[work]), contextValue: {} });
const seconds = (performance.now() - start) / 1000;

if (errors) console.error(errors[0].message);

/** @type {{ id: string, swaps?: { id: string }[] }[]} */
const rows = data?.swaps ?? data?.pools ?? [];
const ids = rows.flatMap((row) => [row, ...(row.swaps ?? [])]).map((row) => row.id);
console.log(seconds, ids.length, errors ? 'error' : createHash('sha256').update(ids.join('')).digest('hex'));
await input.next();
