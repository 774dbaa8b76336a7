import test from 'ava';
import { makePlan, readContents, warnOfAccess } from '../../../dist/workers/command/read-plan.js';
import { makeCertificate } from '../../support/certificates.js';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';

const withOpenssl = needing(test.serial, 'openssl', findProgram('openssl'));

/** Checks flags as a start would, without opening a port. Gives the plan and the warnings. */
async function plan(t, files, flags = {}) {
  const { write } = scratch(t);
  const paths = Object.entries(files).map(([flag, content]) => [flag, write(flag, content)]);
  const warnings = [];
  const logger = { warn: (message) => warnings.push(message) };
  const all = { ...Object.fromEntries(paths), ...flags };
  const contents = await readContents(all);
  const made = await makePlan(all, contents);
  warnOfAccess(contents, made, logger);
  return { ...made, warnings };
}

withOpenssl('TLS files that do not fit are named', async (t) => {
  const { folder } = scratch(t);
  const [one, two] = [makeCertificate(folder, 'one'), makeCertificate(folder, 'two')];
  const withFiles = (cert, key) => plan(t, {}, { 'tls-cert': cert, 'tls-key': key });
  await t.throwsAsync(withFiles(one.certFile, two.keyFile), {
    message: /two.key is not the key of .*one.crt/,
  });
  await t.throwsAsync(withFiles(one.keyFile, one.keyFile), { message: /one.key holds no certificate/ });
  await t.throwsAsync(withFiles(one.certFile, one.certFile), { message: /one.crt holds no unencrypted key/ });
});

test.serial('an address off loopback needs both secrets, or --insecure', async (t) => {
  const both = { 'secret-file': 'one', 'peer-secret-file': 'two' };
  const message = /is not a loopback address: give both --secret-file and --peer-secret-file, or --insecure/;
  for (const config of ['A 0.0.0.0 1', 'A :: 1', 'A 127.0.0.1 1\nB 0.0.0.0 2']) {
    await t.throwsAsync(plan(t, { config }, { branch: 'A' }), { message });
    await t.throwsAsync(plan(t, { config, 'secret-file': 'one' }), { message });
    t.regex((await plan(t, { config, ...both })).warnings.join(), /without TLS/);
    await plan(t, { config }, { insecure: true });
  }
  await plan(t, { config: 'A localhost 1\nB 127.9.9.9 2\nC ::1 3' });
  await t.throwsAsync(plan(t, {}, { http: '0', 'http-host': '0.0.0.0' }), {
    message: /give --secret-file, or --insecure/,
  });
});

test.serial('a secret is one line, however it was saved, and unlike the other', async (t) => {
  for (const content of ['s3 crét', '\ufeff s3 crét \r\n\r\n', Buffer.from('\ufeffs3 crét\r\n', 'utf16le')]) {
    t.is((await plan(t, { 'secret-file': content })).settings.access.secret, 's3 crét');
  }
  await t.throwsAsync(plan(t, { 'secret-file': '\n' }), { message: /is empty$/ });
  await t.throwsAsync(plan(t, { 'secret-file': 'one\ntwo' }), {
    message: /must hold one line of text, and nothing else$/,
  });
  await t.throwsAsync(plan(t, { 'secret-file': 'x', 'peer-secret-file': 'x\n' }), {
    message: /are the same/,
  });
});

test.serial("a reader secret needs a clients' secret, and is unlike both others", async (t) => {
  const reader = { 'reader-secret-file': 'x' };
  await t.throwsAsync(plan(t, reader), { message: /needs a client secret/ });
  for (const others of [{ 'secret-file': 'x' }, { 'secret-file': 'y', 'peer-secret-file': 'x' }]) {
    await t.throwsAsync(plan(t, { ...reader, ...others }), { message: /so any reader could write/ });
  }
});

test.serial("with only a clients' secret, calling as a peer is no way round it", async (t) => {
  const { settings, warnings } = await plan(t, { 'secret-file': 'one' }, { branch: 'A' });
  t.is(settings.access.peerSecret, 'one');
  t.regex(warnings.join(), /with no peer secret/);
});
